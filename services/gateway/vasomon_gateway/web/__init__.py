"""Serves the web app. It is static files and the catalogue, and gets all other data from the API."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse, Response

from vasomon.http.problems import Problem
from vasomon_gateway.web.catalogue_module import catalogue_module

_STATIC = Path(__file__).parent / "static"
# The package is located and not imported, because importing it loads IPython.
_UPLOT = Path(str(distribution("uplot-python").locate_file("uplot/static")))
# `mimetypes` would read the machine's own tables, and a browser refuses a module with a wrong media type.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".webmanifest": "application/manifest+json",
}
_FILES = {
    **{
        path.relative_to(_STATIC).as_posix(): path
        for path in _STATIC.rglob("*")
        if path.suffix in _MEDIA_TYPES
    },
    **{f"lib/{name}": _UPLOT / name for name in ("uPlot.iife.js", "uPlot.min.css")},
}
_CATALOGUE_PATH = "/app/js/catalogue.js"
_CATALOGUE = catalogue_module()
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self';"
        " manifest-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none';"
        " frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types worker"
    ),
    "Referrer-Policy": "no-referrer",
    "Service-Worker-Allowed": "/",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def web_app() -> FileResponse:
    return await web_app_file("index.html")


@router.get("/app/files.json")
async def web_app_files() -> list[str]:
    """The files that the service worker caches, so that the app opens with no connection."""
    return ["/", _CATALOGUE_PATH, *(f"/app/{name}" for name in _FILES)]


@router.get(_CATALOGUE_PATH)
async def web_app_catalogue() -> Response:
    return Response(_CATALOGUE, headers=_HEADERS, media_type=_MEDIA_TYPES[".js"])


@router.get("/app/{name:path}")
async def web_app_file(name: str) -> FileResponse:
    if name not in _FILES:
        raise Problem(404, "There is no such file.")
    return FileResponse(_FILES[name], headers=_HEADERS, media_type=_MEDIA_TYPES[_FILES[name].suffix])
