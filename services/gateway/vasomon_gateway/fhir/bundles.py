"""One page of a search, as a Bundle. The cursor is the last resource's id, so new data shifts no page."""

from collections.abc import Sequence
from urllib.parse import urlencode

from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.elements import element
from vasomon_gateway.fhir.parameters import Search


def searchset(search: Search, resources: Sequence[JsonObject], *, more: bool) -> JsonObject:
    """The Bundle has a `total` only if it holds the whole result, because counting reads every match."""
    url = f"{search.base_url}/{search.resource_type}"
    pairs = [pair for pair in search.pairs if pair[0] not in ("_count", "_cursor")]
    pairs.append(("_count", str(search.count)))

    def link(relation: str, cursor: str | None) -> JsonObject:
        query = urlencode([*pairs, ("_cursor", cursor)] if cursor else pairs)
        return {"relation": relation, "url": f"{url}?{query}"}

    cursor = search.single("_cursor")
    return element(
        resourceType="Bundle",
        type="searchset",
        total=None if more or cursor else len(resources),
        link=[link("self", cursor), *([link("next", str(resources[-1]["id"]))] if more else [])],
        entry=[
            {"fullUrl": f"{url}/{resource['id']}", "resource": resource, "search": {"mode": "match"}}
            for resource in resources
        ],
    )
