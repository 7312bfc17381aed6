"""Trying a site against its field, and saying what the daemon would make of it."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

from bega.errors import NotConvergedError
from bega.wording import counted, listed
from bega_adapters.points import Entry, Point, inputs_of
from bega_adapters.polling.resolving import Resolver
from bega_adapters.protocols.registry import SourceSettings
from bega_advisor.estimation.estimate import estimate
from bega_advisor.readings import Reading
from bega_advisor.snapshot import data_failure, take_snapshot
from bega_daemon.cli.commissioning.expectation import Expectations, moved_switches
from bega_daemon.cli.commissioning.hints import Diagnosis, Hint, of_combined_values
from bega_daemon.cli.commissioning.survey import Survey
from bega_daemon.site.loading import Site

_IDS_SHOWN = 200
_MANY_POINTS = 1000
_PROGRESS_S = 3.0


@dataclass
class Findings:
    """All that one look at the field showed."""

    surveys: dict[str, list[Survey]]
    readings: dict[Entry, Reading] = field(default_factory=dict)
    """From each source's better endpoint, and of the values that are made from them."""
    hints: list[Hint] = field(default_factory=list)
    load_pct: dict[str, float] | None = None
    notes: list[str] = field(default_factory=list)
    moved: frozenset[str] = frozenset()
    """Switches that read other than their normal state."""
    failure: str | None = None
    """Why the daemon would give no advice on these data."""
    is_partial: bool = False
    """Some feeders would get no advice."""


async def check_field(site: Site, progress: Callable[[str], None]) -> Findings:
    """Read each point once, and a few of its neighbours if it looks wrong."""
    sources, inputs = site.settings.sources, inputs_of(site.points)
    points = {name: [p for p in inputs if p.source == name] for name in sources}
    surveys = {name: list(map(Survey, source.endpoints)) for name, source in sources.items()}
    every = [found for each in surveys.values() for found in each]
    total = sum(len(points[name]) * len(each) for name, each in surveys.items())
    if total >= _MANY_POINTS:
        progress(f"Reading {total:,} points.")

    def how_far() -> str:
        asked = sum(found.points_asked for found in every)
        return f"Read {asked:,} of {counted(total, 'point')}" + (
            "; waiting for the heartbeats." if asked == total else "."
        )

    async with _reporting(lambda: progress(how_far())):
        await asyncio.gather(*(_survey(sources[n], points[n], surveys[n]) for n in sources))
    chosen = {name: max(each, key=lambda found: found.good) for name, each in surveys.items()}
    read = {point: r for found in chosen.values() for point, r in found.readings.items()}
    findings = Findings(surveys, dict(Resolver(site.points).resolve(read)))
    findings.moved = moved_switches(
        site.network, filter(None, map(findings.readings.get, site.points))
    )
    if total >= _MANY_POINTS:
        progress(f"Read {len(read):,} of {len(inputs):,} points; comparing them with the network.")
    async with _reporting(lambda: progress("Trying other addresses for the points that look odd.")):
        findings.hints = await _hints(site, findings, chosen) if read else []
    _judge(site, findings)
    return findings


async def _survey(settings: SourceSettings, points: Sequence[Point], surveys: list[Survey]) -> None:
    for found in surveys:
        await found.read(settings, points)
        await found.watch_heartbeats(settings, points)


@asynccontextmanager
async def _reporting(report: Callable[[], None]) -> AsyncIterator[None]:
    async def repeat() -> None:
        while True:
            await asyncio.sleep(_PROGRESS_S)
            report()

    task = asyncio.create_task(repeat())
    try:
        yield
    finally:
        task.cancel()


async def _hints(site: Site, findings: Findings, chosen: Mapping[str, Survey]) -> list[Hint]:
    expectations = Expectations(site.network, findings.moved, site.points)
    inputs, hints = inputs_of(site.points), []
    denied = {p for p, r in findings.readings.items() if p in inputs and not r.value}
    for name, found in chosen.items():
        settings = site.settings.sources[name]

        async def reread(others: Iterable[Point], name: str = name) -> Mapping[Point, Reading]:
            again = Survey(chosen[name].endpoint)
            await again.read(site.settings.sources[name], others)
            return again.readings

        # What a gate denies may be anything.
        readings = {
            point: reading
            for point, reading in found.readings.items()
            if not any(gate in denied and not gate.is_heartbeat for gate in inputs[point])
        }
        hints += await Diagnosis(
            site.network, expectations, readings, settings.protocol, reread
        ).hints()
    return hints + of_combined_values(site.points, findings.readings, expectations, hints)


def _judge(site: Site, findings: Findings) -> None:
    snapshot = take_snapshot(
        site.points,
        findings.readings,
        time=datetime.now(UTC),
        monotonic_s=time.monotonic(),
        max_age_s=float("inf"),  # Looking into odd values may have taken a while.
    )
    if failure := data_failure(snapshot):
        findings.failure = failure
        return
    try:
        estimated = estimate(site.network, snapshot, site.settings.advice)
    except NotConvergedError as error:
        findings.failure = f"In the reported switch state, {error}."
        return
    shares = estimated.shares
    findings.failure, findings.is_partial = estimated.failure, bool(estimated.suspension)
    names = ("measured_pct", "allocated_pct", "assumed_pct")
    findings.load_pct = {name: round(getattr(shares, name), 2) for name in names}
    if dead := int((~estimated.layout.supplied).sum()):
        findings.notes.append(f"In this switch state, no supply reaches {counted(dead, 'bus')}.")
    for note in estimated.notes:
        if note.code == "assumed_load":
            # Where readings contradict each other there is a meter, though it is not believed.
            suspended = estimated.suspended_buses if estimated.contradicted else ()
            doubted = {site.network.buses[bus].id for bus in suspended}
            if ids := [bus for bus in note.buses if bus not in doubted]:
                buses = listed(site.network.labels("bus", ids), _IDS_SHOWN)
                findings.notes.append(f"No meter covers the load at these buses: {buses}.")
        # A slip in the list makes every meter contradict the next, which would bury its hint.
        elif note.code != "bad_points" and not (note.code == "contradiction" and findings.hints):
            findings.notes.append(note.text)
