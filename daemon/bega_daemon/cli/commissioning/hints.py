"""Guesses at why readings look wrong, each tried against the device before it is offered."""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any

from bega.network import Network
from bega_adapters.points import Composite, Entry, Point
from bega_adapters.protocols.modbus.slips import HIGHER, LOWER
from bega_adapters.sources.protocol import FieldProtocol
from bega_advisor.readings import Reading
from bega_daemon.cli.commissioning.expectation import WORST_MISFIT, Expectations
from bega_daemon.cli.commissioning.markers import marker_in

Reread = Callable[[Iterable[Point]], Awaitable[Mapping[Point, Reading]]]
Trials = dict[str, dict[Point, float | None]]
"""For each remedy, what each point would read with it."""

_MOST_TRIED = 60
"""Points of one source, so that a slow line is not kept busy for minutes."""
_FEWEST_FOR_A_PATTERN = 6
_SCALE_HANDICAP = 0.5
"""Some power of ten brings nearly any number into range, so it is weaker evidence."""
_NEARLY_AS_GOOD = 0.15


@dataclass(frozen=True, slots=True)
class Hint:
    """A likely fault that some points share."""

    points: tuple[Entry, ...]
    text: str
    no_value: str | None = None
    """The marker that it suggests."""


class Diagnosis:
    """The hints for one source."""

    def __init__(
        self,
        network: Network,
        expectations: Expectations,
        readings: Mapping[Point, Reading],
        protocol: FieldProtocol[Any],
        reread: Reread,
    ) -> None:
        self._network = network
        self._values = {point: reading.value for point, reading in readings.items()}
        self._normalised = [p for p, r in readings.items() if r.raw.startswith("normalised")]
        self._expected = {p: expectations.of_point(p) for p in readings if p.is_analogue}
        self._protocol = protocol
        self._reread = reread

    async def hints(self) -> list[Hint]:
        """A shift of the whole list comes first, as it explains whatever else looks wrong."""
        return [
            *self._of_markers(),
            *self._of_full_scales(),
            *(await self._of_a_shift() or [*await self._of_sizes(), *self._of_signs()]),
            *await self._of_states(),
        ]

    def _of_markers(self) -> list[Hint]:
        """These points are then left out, as some other layout would make a value of each."""
        marked: dict[str, list[Point]] = {}
        for point, expected in list(self._expected.items()):
            value = self._values[point]
            is_odd = not expected.allows(value)
            if value is not None and (marker := marker_in(point, value, is_odd=is_odd)):
                marked.setdefault(marker, []).append(point)
                del self._expected[point]
        return [
            Hint(
                tuple(points),
                f"{points[0].place} gives {marker}, which is a usual marker for no value; "
                f"if it is this device's, write {marker} in the column no_value",
                marker,
            )
            for marker, points in marked.items()
        ]

    def _of_full_scales(self) -> list[Hint]:
        """Only the transducer's range can mend these: a power of ten would merely look right."""
        bare = [
            point
            for point in self._normalised
            if point.scale == 1
            and point in self._expected
            and not self._expected[point].allows(self._values[point])
        ]
        if not bare:
            return []
        text = (
            f"{self._surprise(bare[0])}; it is a normalised value, from -1 to 1, so its scale is "
            "what the transducer measures at full range, in A, kW, kvar or kV"
        )
        for point in bare:
            del self._expected[point]
        return [Hint(tuple(bare), text)]

    async def _try(self, points: Sequence[Point], *, layouts: bool) -> Trials:
        trials: Trials = defaultdict(dict)
        meant = {point: self._protocol.slips(point, layouts=layouts) for point in points}
        if any(meant.values()):
            found = await self._reread({p for each in meant.values() for p in each.values()})
            for point, each in meant.items():
                for remedy, other in each.items():
                    trials[remedy][point] = found[other].value if other in found else None
        return trials

    async def _of_sizes(self) -> list[Hint]:
        odd = [p for p, expected in self._expected.items() if not expected.allows(self._values[p])]
        tried = odd[:_MOST_TRIED]
        trials = await self._try(tried, layouts=True)
        handicaps: dict[str, float] = defaultdict(float)
        for point in tried:
            for remedy, factor in _other_scales(point).items():
                if value := self._values[point]:
                    trials[remedy][point], handicaps[remedy] = value * factor, _SCALE_HANDICAP

        def misfit(remedy: str, point: Point) -> float:
            return self._expected[point].misfit(trials[remedy].get(point))

        # One slip is usually made throughout, so a remedy is judged over all the odd points.
        hints = []
        while tried and trials:
            scores = {
                remedy: fmean(
                    min(misfit(remedy, p) + handicaps[remedy], WORST_MISFIT) for p in tried
                )
                for remedy in trials
            }
            best, *others = sorted(scores, key=scores.__getitem__)
            if not (mended := [p for p in tried if misfit(best, p) < WORST_MISFIT]):
                break
            first = mended[0]
            near = [
                remedy
                for remedy in others[:2]
                if scores[remedy] < scores[best] + _NEARLY_AS_GOOD
                and misfit(remedy, first) < WORST_MISFIT
                and trials[remedy][first] != trials[best][first]
            ]
            options = [f"with {r} it would read {trials[r][first]:.6g}" for r in (best, *near)]
            hints.append(Hint(tuple(mended), f"{self._surprise(first)}; {', or '.join(options)}"))
            tried = [point for point in tried if point not in mended]
        if unexplained := [point for point in tried if self._values[point] is not None]:
            hints.append(Hint(tuple(unexplained), self._surprise(unexplained[0])))
        if rest := [point for point in odd[_MOST_TRIED:] if self._values[point] is not None]:
            hints.append(Hint(tuple(rest), "these look odd too; mend the others, and check again"))
        return hints

    def _surprise(self, point: Point) -> str:
        return _surprise(point.place, self._values[point], self._expected[point].nominal)

    def _of_signs(self) -> list[Hint]:
        reversed_ = [
            point
            for point, expected in self._expected.items()
            if (value := self._values[point]) and expected.is_reversed(value)
        ]
        # Among many garbled values, a few are negative and of a likely size by chance.
        odd = sum(not e.allows(self._values[p] or 0.0) for p, e in self._expected.items())
        if len(reversed_) <= odd / 10:
            return []
        remedy = "the sign may be wrong, which a negative scale mends"
        return [Hint(tuple(reversed_), f"{self._surprise(reversed_[0])}; {remedy}")]

    async def _of_a_shift(self) -> list[Hint]:
        """Single registers that are off by one still look like values: their neighbours'."""
        points = [p for p, e in self._expected.items() if e.nominal and p.type.endswith("16")]
        points = points[:_MOST_TRIED]
        if (
            len(points) < _FEWEST_FOR_A_PATTERN
            or (own := self._scatter(points, self._values)) < 0.3
        ):
            return []
        trials = await self._try(points, layouts=False)
        return [
            Hint(tuple(points), f"the values follow the network's far better with {remedy}")
            for remedy in (LOWER, HIGHER)
            if self._scatter(points, trials[remedy]) < own / 2
        ]

    def _scatter(self, points: Sequence[Point], values: Mapping[Point, float | None]) -> float:
        """How unevenly values relate to nominal, whatever the level of load at this hour."""
        logs = [
            math.log(abs(value / self._expected[point].nominal))
            for point in points
            if (value := values.get(point))
        ]
        level = median(logs) if logs else 0.0
        missing = [WORST_MISFIT] * (len(points) - len(logs))
        return fmean([*(min(abs(log - level), WORST_MISFIT) for log in logs), *missing])

    async def _of_states(self) -> list[Hint]:
        points = [point for point in self._values if point.signal.quantity == "closed"]
        opened = self._network.normally_open
        normal = {p: (p.signal.element in opened) == (p.combine == "open_contact") for p in points}

        def unusual(values: Mapping[Point, float | None], among: Sequence[Point]) -> list[Point]:
            return [point for point in among if values.get(point) != normal[point]]

        if not (odd := unusual(self._values, points)):
            return []
        if sum(self._values[point] is not None for point in odd) > max(len(points) / 2, 1):
            text = "most switches read the opposite of their normal state; they may need invert"
            return [Hint(tuple(odd), text)]
        tried = list(dict.fromkeys([*odd[: _MOST_TRIED // 2], *points]))[:_MOST_TRIED]
        trials = await self._try(tried, layouts=True)
        return [
            Hint(tuple(odd), f"the switches would be much nearer their normal state with {remedy}")
            for remedy, values in trials.items()
            if len(unusual(values, tried)) < len(unusual(self._values, tried)) / 2
        ]


def of_combined_values(
    entries: Iterable[Entry],
    readings: Mapping[Entry, Reading],
    expectations: Expectations,
    known: Iterable[Hint],
) -> list[Hint]:
    """Values that look wrong though none of their parts does."""
    suspects = {point for hint in known for point in hint.points}
    odd: dict[Entry, str] = {}
    for entry in entries:
        if not (isinstance(entry, Composite) and entry.is_combined and entry in readings):
            continue
        value = readings[entry].value
        if (
            value is not None
            and entry.signal.quantity != "closed"
            and suspects.isdisjoint(entry.parts)
        ):
            expected = expectations.of(entry.signal)
            if not expected.allows(value) or expected.is_reversed(value):
                odd[entry] = _surprise(f"the value from {entry.address}", value, expected.nominal)
    remedy = "look at the scale of each part, the column combine, and invert on a direction"
    return [Hint(tuple(odd), f"{next(iter(odd.values()))}; {remedy}")] if odd else []


def _surprise(place: str, value: float | None, nominal: float) -> str:
    reads = "has no value" if value is None else f"reads {value:.6g}"
    return f"{place} {reads}" + f" where about {nominal:.4g} is expected" * bool(nominal)


def _other_scales(point: Point) -> dict[str, float]:
    """Factors for a value in another unit. Amps, volts and watts each have a unit of their own."""
    kind = {"current_a": "currents", "voltage_kv": "voltages", "tap": "taps"}.get(
        point.signal.quantity, "powers"
    )
    kind = "power factors" if point.auxiliary == "power_factor" else kind
    factors = {
        f"a scale {factor:g} times the present one for {kind}": factor
        for factor in (1000, 0.001, 0.1, 0.01)
    }
    if point.signal.quantity == "voltage_kv" and point.signal.phase:
        for factor in (1 / math.sqrt(3), 1 / math.sqrt(3) / 1000):
            factors[f"a scale {factor:.4g} times the present one (line to neutral)"] = factor
    elif point.signal.quantity == "voltage_kv":
        for factor in (math.sqrt(3), math.sqrt(3) / 1000):
            factors[f"a scale {factor:.4g} times the present one (phase to line)"] = factor
    return factors
