"""What a route gets from the running service, and who is asking.

A route takes `context: Context`, and `user: Viewer` or `user: Operator`.
"""

from collections.abc import Callable
from typing import Annotated, Protocol, TypeVar

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from bega_daemon.board import Board
from bega_daemon.http.metrics import Metrics
from bega_daemon.http.shapes import ServiceStatus, User
from bega_daemon.http.tokens import holder
from bega_daemon.running.desk import Desk
from bega_daemon.site import Site
from bega_daemon.store.access import Store

T = TypeVar("T")


class Running(Protocol):
    """The running service, as routes see it."""

    board: Board
    store: Store
    desk: Desk
    metrics: Metrics
    closing: bool
    """The last advisory has been published."""

    @property
    def site(self) -> Site:
        """The settings, network and points in force; a new object after a reload."""

    @property
    def ready(self) -> bool:
        """Whether the record and the worker are sound, and the daemon is not stopping."""

    def status(self) -> ServiceStatus:
        """How the daemon and its sources are doing."""

    async def compute(self, function: Callable[..., T], *arguments: object) -> T:
        """Run a module-level function in the what-if worker, away from the live advice.

        Pass networks, states and snapshots freely: the worker already holds the site's network,
        and only what differs from it is sent. Return bytes if the result is large. One call runs
        at a time, for at most `search.deadline_s`. If a route lets them through, an `InputError`
        from the function is answered with 422, and a failed or overloaded worker with 503.
        """


async def _running(request: Request) -> Running:
    running: Running = request.app.state.running
    return running


Context = Annotated[Running, Depends(_running)]

_bearer = HTTPBearer(auto_error=False, description="From `bega token`, where the site has tokens.")


async def viewer(
    context: Context,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> User:
    """Admit the holder of any token, or, where the site has none, the local user."""
    tokens = context.site.settings.http.tokens
    if not tokens:
        return User("local", "operator")
    name = holder(credentials.credentials, tokens) if credentials else None
    if name is None:
        detail = "This token is not known." if credentials else "This needs a bearer token."
        raise HTTPException(401, detail, headers={"WWW-Authenticate": "Bearer"})
    return User(name, tokens[name].role)


Viewer = Annotated[User, Depends(viewer)]


async def operator(user: Viewer) -> User:
    """Admit only an operator."""
    if user.role != "operator":
        raise HTTPException(403, "This needs an operator's token; yours is a viewer's.")
    return user


Operator = Annotated[User, Depends(operator)]
