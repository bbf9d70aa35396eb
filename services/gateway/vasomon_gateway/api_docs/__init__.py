"""The OpenAPI document of all three HTTP services, and a page that shows it without internet access."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

from vasomon.http.problems import Problem

_HERE = Path(__file__).parent
_SWAGGER = Path(str(distribution("fastapi-offline").locate_file("fastapi_offline/static")))
DOCUMENT = _HERE / "openapi.json"
_FILES = {"start.js": _HERE, "swagger-ui-bundle.js": _SWAGGER, "swagger-ui.css": _SWAGGER}
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"

router = APIRouter(include_in_schema=False)


@router.get("/openapi.json")
async def api_document() -> FileResponse:
    return FileResponse(DOCUMENT)


@router.get("/docs")
async def api_page() -> FileResponse:
    return FileResponse(_HERE / "index.html", headers={"Content-Security-Policy": _POLICY})


@router.get("/docs/{name}")
async def api_page_file(name: str) -> FileResponse:
    if name not in _FILES:
        raise Problem(404, "There is no such file.")
    return FileResponse(_FILES[name] / name)
