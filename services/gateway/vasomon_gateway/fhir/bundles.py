"""A page of a search. Pages follow each other by key, so that new data shifts nothing."""

from collections.abc import Sequence
from urllib.parse import urlencode

from vasomon_gateway.fhir.elements import Json, element
from vasomon_gateway.fhir.parameters import Search


def searchset(search: Search, resources: Sequence[Json], *, more: bool) -> Json:
    """Has a `total` only when it is the whole result: counting would read every match."""
    url = f"{search.base_url}/{search.resource_type}"
    pairs = [pair for pair in search.pairs if pair[0] not in ("_count", "_cursor")]
    pairs.append(("_count", str(search.count)))

    def link(relation: str, cursor: str | None) -> Json:
        query = urlencode([*pairs, ("_cursor", cursor)] if cursor else pairs)
        return {"relation": relation, "url": f"{url}?{query}"}

    cursor = search.single("_cursor")
    return element(
        resourceType="Bundle",
        type="searchset",
        total=None if more or cursor else len(resources),
        link=[link("self", cursor), *([link("next", resources[-1]["id"])] if more else [])],
        entry=[
            {"fullUrl": f"{url}/{resource['id']}", "resource": resource, "search": {"mode": "match"}}
            for resource in resources
        ],
    )
