"""The page, and the routes that only it calls.

Nothing under /console/ is part of the public API: any release may change it. All that is slow
runs in the what-if worker or a thread, so neither the event loop nor the live advice waits for it.
"""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from bega.restoration.sections import WITH_CREW
from bega_advisor.live_advisory import NetworkState
from bega_daemon.service.interface import RunningService, ServiceStatus
from bega_daemon.service.publication import Publication
from bega_daemon.web.console import drawing, isolation, studies
from bega_daemon.web.console.answers import Answers, as_json
from bega_daemon.web.console.page import static_file
from bega_daemon.web.context import Context, Viewer, viewer
from bega_daemon.web.shapes import User

_LONGEST_WAIT_S = 1.0
_WHAT_IF_S = 3.0

LoadPct = Annotated[float, Field(ge=1, le=500)]
Ids = Annotated[tuple[str, ...], Query(max_length=2000)]

router = APIRouter(include_in_schema=False)
_ADMITTED = [Depends(viewer)]


@dataclass(frozen=True)
class _Switches:
    open: list[str]
    locked: list[str]
    unknown: list[str]
    suspended: list[str]


@dataclass(frozen=True)
class _Live:
    status: ServiceStatus
    user: User
    switches: _Switches | None
    valid_for_s: float
    waited_s: float
    """With `valid_for_s`, lets the page time the advice out with no clock that must be right."""


_live = TypeAdapter(_Live)


class WhatIf(BaseModel):
    """What differs from the live advice's own inputs."""

    model_config = ConfigDict(extra="forbid")

    load_pct: LoadPct = 100
    locked: frozenset[str] = frozenset()
    max_operations: int | None = Field(None, ge=0, le=200)


class Work(BaseModel):
    """A branch or bus to be taken out, from now on."""

    model_config = ConfigDict(extra="forbid")

    place: str = Field(min_length=1, max_length=1000)
    hours: float = Field(8, ge=0, le=8760)
    load_pct: LoadPct = 100
    locked: frozenset[str] = frozenset()


@router.get("/")
async def page() -> Response:
    """The console."""
    return static_file("index.html")


@router.get("/console/static/{name:path}")
async def page_file(name: str) -> Response:
    """Its scripts and styles."""
    return static_file(name)


@router.get("/console/live")
async def live(context: Context, user: Viewer, after: int | None = None) -> Response:
    """All that changes, as of one moment: at the first publication `after` one, or in a second."""
    channel, started_s = context.channel, time.monotonic()
    if after is not None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_WAIT_S):
                await channel.wait_past(after)
    waited_s = time.monotonic() - started_s
    status, state = context.status(), channel.current.state
    switches = None
    if state is not None:
        groups = state.open, state.locked, state.unknown, state.suspended
        switches = _Switches(*map(sorted, groups))
    valid_for_s = _valid_for_s(channel.current)
    rest = _live.dump_json(_Live(status, user, switches, valid_for_s, waited_s))
    documents = channel.document, channel.current.restoration_json
    return _json(b'{"advisory":%b,"restoration":%b,%b' % (*documents, rest[1:]))


@router.get("/console/network", dependencies=_ADMITTED)
async def catalogue(context: Context, answers: Answers) -> Response:
    """Every id in the network, and what it joins."""
    network = context.channel.current.network
    return _json(await answers.shapes.get(drawing.catalogue, network))


@router.get("/console/drawing", dependencies=_ADMITTED)
async def shapes(
    context: Context, answers: Answers, style: drawing.Style = "schematic", around: Ids = ()
) -> Response:
    """The diagram; of a large network, only the feeders of the buses `around`."""
    network = context.channel.current.network
    return _json(await answers.shapes.get(drawing.drawing, network, style, around))


@router.get("/console/flows", dependencies=_ADMITTED)
async def flows(
    context: Context,
    answers: Answers,
    around: Ids = (),
    close: Ids = (),
    open: Ids = (),
    load_pct: Annotated[LoadPct, Query()] = 100,
) -> Response:
    """Voltages and currents in that diagram, now and after closing and opening these switches."""
    state = _present_state(context, frozenset(close + open))
    arguments = context.channel.current.limits, around, frozenset(close), frozenset(open), load_pct
    return _json(await answers.flows.get(studies.flows, state, *arguments))


@router.post("/console/what-if", dependencies=_ADMITTED)
async def what_if(context: Context, asked: WhatIf) -> Response:
    """Solve again. It changes nothing and is not recorded, so a viewer may ask too."""
    state, settings = _present_state(context, asked.locked), context.site.settings
    most = asked.max_operations
    most = settings.advice.max_operations if most is None else most
    rules = replace(settings.advice.to_rules(), locked=asked.locked, max_operations=most)
    time_limit_s = min(_WHAT_IF_S, settings.search.time_limit_s)
    arguments = state, context.channel.current.limits, rules, asked.load_pct, time_limit_s
    return _json(await context.compute(as_json, studies.what_if, *arguments))


@router.post("/console/isolate", dependencies=_ADMITTED)
async def isolate(context: Context, asked: Work) -> Response:
    """Plan the switching for work. Like any what-if, it changes nothing."""
    state, publication = _present_state(context, asked.locked), context.channel.current
    if publication.restoration.outage:
        raise HTTPException(409, "Work cannot be planned while an outage stands.")
    arguments = (
        *(publication.network, state, publication.limits, replace(WITH_CREW, locked=asked.locked)),
        *(asked.place, asked.load_pct, (*context.remembered, asked.hours), _WHAT_IF_S),
    )
    return _json(await context.compute(as_json, isolation.isolation, *arguments))


def _valid_for_s(publication: Publication) -> float:
    """By the monotonic clock, as the wall clock may have been set since the advice was checked."""
    advisory, snapshot = publication.advisory, publication.snapshot
    age_s = time.monotonic() - snapshot.monotonic_s if snapshot else 0.0
    return (advisory.valid_until - advisory.checked_at).total_seconds() - age_s


def _present_state(context: RunningService, switches: frozenset[str]) -> NetworkState:
    publication = context.channel.current
    # Where the advisory gives no figures, the state is a guess, and so would these be.
    if publication.state is None or publication.advisory.before is None:
        raise HTTPException(409, f"The data do not allow it. {publication.advisory.reason}")
    if strangers := [name for name in switches if name not in publication.network.switch_index]:
        raise HTTPException(422, f"The network has no switch {min(strangers)!r}.")
    return publication.state


def _json(body: bytes) -> Response:
    return Response(body, media_type="application/json")
