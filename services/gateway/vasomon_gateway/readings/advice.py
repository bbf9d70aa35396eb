"""Adds emergency advice to the refusal of a reading, whichever check refuses it."""

from collections.abc import Callable, Coroutine
from contextlib import suppress

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from vasomon.domain.catalogue import Code
from vasomon.domain.emergencies import emergency_advice
from vasomon.domain.readings import TYPED_NUMBERS
from vasomon.domain.signals import Site
from vasomon.http.problems import Problem, as_problem

_CODE_BY_FIELD = {"systolic": Code.SYSTOLIC, "diastolic": Code.DIASTOLIC} | {
    number.field: number.code for number in TYPED_NUMBERS.values()
}
_REFUSALS = (409, 422)


class AdvisingRoute(APIRoute):
    """Wraps the whole route, because FastAPI refuses a malformed body before the route's function runs."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[object, object, Response]]:
        handle = super().get_route_handler()

        async def handle_with_advice(request: Request) -> Response:
            try:
                return await handle(request)
            except (Problem, RequestValidationError) as error:
                problem = as_problem(error)
                if problem.details.status in _REFUSALS and (advice := advice_for(await _body_of(request))):
                    problem.add_advice(advice)
                return problem.response()

        return handle_with_advice


def advice_for(body: object) -> str | None:
    """Takes the body as it was sent, because the fault may lie in any of its fields."""
    if not isinstance(body, dict):
        return None
    numbers = {code: _number(body.get(field)) for field, code in _CODE_BY_FIELD.items()}
    site = next((site for site in Site if site == body.get("site")), None)
    return emergency_advice({code: value for code, value in numbers.items() if value is not None}, site)


async def _body_of(request: Request) -> object:
    with suppress(ValueError, RecursionError):
        return await request.json()
    return None


def _number(sent: object) -> float | None:
    """A number that was sent as text is refused, but it is no less alarming."""
    with suppress(ValueError, OverflowError):
        return float(sent) if isinstance(sent, str | int | float) and not isinstance(sent, bool) else None
    return None
