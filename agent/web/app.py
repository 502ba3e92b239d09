"""The web application: the pages, the API and its description, and the probes."""

import asyncio
import mimetypes
from collections.abc import Awaitable, Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic_core import to_json
from starlette.types import ASGIApp

from agent.web import desk_routes, driver_routes, patient_routes
from agent.web.access import WebState, grant_of, web_state_of
from agent.web.gate import OPENAPI_PATH, Gate
from agent.web.tokens import Grant
from agent.web.views import Refusal
from messages.commands import COMMAND
from messages.errors import field_path

PAGES = Path(__file__).parent / "pages"
SHELLS = {
    "/": "board/board.html",
    "/driver": "driver/driver.html",
    "/patient": "patient/patient.html",
    "/docs": "docs/docs.html",
    # A service worker reaches only the paths beside and below its own.
    "/driver-worker.js": "driver/worker.js",
}
REFUSALS: dict[int | str, dict[str, Any]] = {
    401: {"model": Refusal, "description": "The token is missing, altered or expired."},
    403: {"model": Refusal, "description": "The token does not reach this."},
    "4XX": {
        "model": Refusal,
        "description": "Unknown (404), too large (413), malformed (422), too many (429).",
    },
    503: {"model": Refusal, "description": "The fleet has not answered. Send the same request again."},
}


def create_app(web: WebState) -> ASGIApp:
    # FastAPI's own documentation pages load their scripts from a CDN.
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.web = web
    for routes in (driver_routes, patient_routes, desk_routes):  # matched in turn, so the busiest first
        app.include_router(routes.router, responses=REFUSALS)
    app.get("/api/token", tags=["Any token"], responses=REFUSALS)(read_token)
    app.get("/healthz", tags=["Open"])(health)
    app.get("/readyz", tags=["Open"], responses={503: {"description": "Not ready, and why."}})(readiness)
    app.exception_handler(RequestValidationError)(_malformed)
    app.get(OPENAPI_PATH, include_in_schema=False)(_description_of(app))

    mimetypes.add_type("text/javascript", ".js")  # the Windows registry may say otherwise
    for path, name in SHELLS.items():
        app.get(path, include_in_schema=False)(_shell(PAGES / name))
    app.mount("/pages", StaticFiles(directory=PAGES))
    return Gate(app, web.signer)


async def read_token(request: Request) -> Grant:
    """What the token reaches, and until when."""
    return grant_of(request)


async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


async def readiness(request: Request) -> JSONResponse:
    """Every fleet here has its broker and its journal."""
    if obstacles := await web_state_of(request).fleets.obstacles():
        return JSONResponse({"status": "not ready", "detail": " ".join(obstacles)}, 503)
    return JSONResponse({"status": "ok"})


def _shell(path: Path) -> Callable[[], Awaitable[FileResponse]]:
    async def serve() -> FileResponse:
        return FileResponse(path)

    return serve


async def _malformed(_: Request, error: RequestValidationError) -> JSONResponse:
    """FastAPI's own answer would quote the body."""
    problems = (
        f"{field_path(problem['loc'])}: {problem['msg'].removeprefix('Value error, ')}"
        for problem in error.errors()[:3]
    )
    return JSONResponse({"detail": "; ".join(problems)}, 422)


def _description_of(app: FastAPI) -> Callable[[], Awaitable[Response]]:
    # Made once and in a thread: it takes long enough to hold up the drivers, and anyone may ask for it.
    making = cache(lambda: asyncio.ensure_future(asyncio.to_thread(lambda: to_json(_describe(app)))))

    async def serve() -> Response:
        return Response(await asyncio.shield(making()), media_type="application/json")

    return serve


def _describe(app: FastAPI) -> dict[str, Any]:
    description = get_openapi(
        title="Ridebound",
        version=version("ridebound"),
        description="Ids in paths are percent-encoded. Times are ISO 8601, with an offset.",
        routes=app.routes,
    )
    command = COMMAND.json_schema(ref_template="#/components/schemas/{model}")
    components = description["components"]
    components["schemas"] = command.pop("$defs") | components["schemas"] | {"Command": command}
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}}
    for path, operations in description["paths"].items():
        for operation in operations.values():
            operation["security"] = [{"token": []}] if path.startswith("/api/") else []
            operation["operationId"] = operation["summary"].lower().replace(" ", "_")
    return description
