"""The web application: the API, the probes and the console behind one gate."""

from collections.abc import Sequence
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.types import ASGIApp

from bega.errors import InputError
from bega_daemon.service.interface import OutdatedError, RunningService, UnknownError, WorkerError
from bega_daemon.store.entries import StoreError
from bega_daemon.store.inputs import RELEASE
from bega_daemon.web import api
from bega_daemon.web.console.answers import ConsoleAnswers
from bega_daemon.web.console.routes import router as console_router
from bega_daemon.web.context import Context, Viewer, operator, viewer
from bega_daemon.web.gate import Gate
from bega_daemon.web.metrics import Metrics
from bega_daemon.web.schema import advisory_schema
from bega_daemon.web.shapes import Health

_STATUS_OF = {
    UnknownError: 404,
    OutdatedError: 409,
    InputError: 422,
    RequestValidationError: 422,
    StoreError: 503,
    WorkerError: 503,
}

_router = APIRouter()


def create_app(
    running: RunningService,
    metrics: Metrics,
    answers: ConsoleAnswers,
    extra_routers: Sequence[APIRouter] = (),
) -> ASGIApp:
    """In `extra_routers`, a viewer may GET, and all else needs an operator."""
    app = FastAPI(
        title="bega",
        version=RELEASE,
        summary="Switching advice for a distribution network. It never writes to the field.",
        # Both of these pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys(_STATUS_OF, _failure),
    )
    app.state.running, app.state.metrics = running, metrics
    app.state.console = answers
    for router in (api.router, _router, console_router):
        app.include_router(router)
    for router in extra_routers:
        app.include_router(router, dependencies=[Depends(_by_method)], include_in_schema=False)
    return Gate(app, running)


@_router.get("/healthz")
async def health(context: Context) -> Health:
    """200 whenever the daemon answers at all."""
    return Health(True, context.status().worker)


@_router.get("/readyz", responses={503: {"model": Health}})
async def readiness(context: Context, response: Response) -> Health:
    """200 unless the record or the worker is failing. It waits for no field and no compiling."""
    if not context.ready:
        response.status_code = 503
    return Health(context.ready, context.status().worker)


@_router.get("/metrics", dependencies=[Depends(viewer)], response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus metrics."""
    registry = request.app.state.metrics.registry
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@_router.get("/api/v1/schema")
async def schema() -> dict[str, Any]:
    """The JSON Schema of the advisory."""
    return advisory_schema()


async def _by_method(request: Request, user: Viewer) -> None:
    if request.method not in ("GET", "HEAD"):
        await operator(user)


async def _failure(_request: Request, error: Exception) -> Response:
    detail = str(error)
    if isinstance(error, RequestValidationError):
        places = ((".".join(map(str, found["loc"])), found["msg"]) for found in error.errors())
        detail = " ".join(f"{place}: {message}." for place, message in places)
        if isinstance(error.body, bytes):  # What curl sends unless told otherwise.
            detail = "Send the body as JSON, with the header Content-Type: application/json."
    elif isinstance(error, WorkerError):
        detail = f"The worker {error}."
    status = next(code for kind, code in _STATUS_OF.items() if isinstance(error, kind))
    # JSON can carry half a surrogate pair in, which UTF-8 cannot carry out.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
