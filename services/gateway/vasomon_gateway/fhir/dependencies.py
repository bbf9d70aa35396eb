"""What the FHIR routes share: the JSON format, the server's own address, and a search's parameters."""

from collections.abc import Awaitable, Callable
from typing import Annotated
from urllib.parse import parse_qsl

import msgspec
from fastapi import Depends, Request, Response

from vasomon.http.app import AppSettings
from vasomon.http.auth import CallingPerson
from vasomon.http.fhir_errors import FHIR_MEDIA_TYPE, FHIR_PREFIX
from vasomon.http.problems import Problem
from vasomon_gateway.fhir.parameters import Search

FORM_MEDIA_TYPE = "application/x-www-form-urlencoded"
_JSON_FORMATS = {"json", FHIR_MEDIA_TYPE, "application/json", "application/json+fhir", "application/*", "*/*"}


class FhirResponse(Response):
    media_type = FHIR_MEDIA_TYPE

    def render(self, content: object) -> bytes:
        return msgspec.json.encode(content)


async def require_json(request: Request) -> None:
    _check_format(request.query_params.get("_format") or request.headers.get("accept") or "json")


def _check_format(wanted: str) -> None:
    # An unescaped plus sign arrives as a space.
    formats = {part.partition(";")[0].strip().lower().replace(" ", "+") for part in wanted.split(",")}
    if formats.isdisjoint(_JSON_FORMATS):
        raise Problem(406, f"Only {FHIR_MEDIA_TYPE} is served. Change `Accept` or `_format`.")


async def _base_url(request: Request, settings: AppSettings) -> str:
    """Without a public URL, this uses the request's host, and the scheme that a trusted proxy reports."""
    return (settings.public_url or str(request.base_url)).rstrip("/") + FHIR_PREFIX


BaseUrl = Annotated[str, Depends(_base_url)]


def search_of(resource_type: str) -> Callable[..., Awaitable[Search]]:
    async def search(_: CallingPerson, request: Request, base_url: BaseUrl) -> Search:
        """This depends on the caller only so that a 401 comes before any other refusal."""
        pairs = request.query_params.multi_items() + await _form(request)
        found = Search(base_url, resource_type, pairs)
        _check_format(found.single("_format") or "json")
        return found

    return search


async def _form(request: Request) -> list[tuple[str, str]]:
    body = await request.body()
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if body and media_type != FORM_MEDIA_TYPE:
        raise Problem(415, f"Send the parameters as {FORM_MEDIA_TYPE}.")
    return parse_qsl(body.decode(errors="replace"), keep_blank_values=True)
