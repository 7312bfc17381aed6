"""What `bega check` found, as `--json` gives it and as the readable report is made from."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from bega.wording import counted, listed
from bega_adapters.points import Composite, Entry, Point, inputs_of
from bega_advisor.readings import Signal
from bega_daemon.cli.commissioning.check import Findings
from bega_daemon.cli.commissioning.file_warnings import file_warnings
from bega_daemon.cli.commissioning.survey import Survey
from bega_daemon.site.loading import Site

Document = dict[str, Any]


def files_document(site: Site) -> Document:
    """What can be said without the field."""
    counts = {
        "buses": len(site.network.buses),
        "switches": len(site.network.switches),
        "sources": len(site.settings.sources),
        "points": len(site.points),
    }
    return {"ok": True, "problems": [], "counts": counts, "warnings": list(file_warnings(site))}


def field_document(site: Site, findings: Findings, *, only_problems: bool) -> Document:
    """What was read, and what the daemon would make of it."""
    inputs, rows = inputs_of(site.points), _Rows(site, findings)
    listed_in = Counter(point.source for point in inputs)
    gated = Counter(gate for gates in inputs.values() for gate in gates)
    points = list(map(rows.value, site.points))
    gates = [rows.point(gate) | {"vouches_for": count} for gate, count in gated.items()]
    faults = list(_faults(findings, points))
    if only_problems:
        points, gates = list(filter(_needs_a_look, points)), list(filter(_needs_a_look, gates))
    return {
        "ok": not faults,
        "faults": faults,
        "sources": [
            {"name": name, "points": listed_in[name], "endpoints": list(map(_endpoint, surveys))}
            for name, surveys in findings.surveys.items()
        ],
        "points": points,
        "gates": gates,
        "hints": [
            {"text": hint.text, "points": len(hint.points), "no_value": hint.no_value}
            for hint in findings.hints
        ],
        "abnormal": [
            {"switch": s.id, "name": site.network.name_of("switch", s.id), "closed": not s.closed}
            for s in site.network.switches
            if s.id in findings.moved
        ],
        "load": findings.load_pct,
        "notes": findings.notes,
        "advice": "none" if findings.failure else "partial" if findings.is_partial else "full",
    }


def _needs_a_look(point: Document) -> bool:
    denies = point["quantity"] == "valid" and not point["value"]
    own = denies or point["quality"] != "good" or bool(point["hints"])
    return own or any(map(_needs_a_look, point.get("parts", ())))


def _endpoint(found: Survey) -> Document:
    return {
        "url": found.endpoint.url,
        "read": len(found.readings),
        "good": found.good,
        "duration_s": round(found.duration_s, 3),
        "failures": found.failures,
        "warnings": found.notices,
    }


def _faults(findings: Findings, points: list[Document]) -> Iterator[str]:
    failed = [name for name, each in findings.surveys.items() if any(s.failures for s in each)]
    if failed:
        yield f"Not working as it should: {listed([f'source {name}' for name in failed])}."
    good = sum(point["quality"] == "good" for point in points)
    if good < len(points):
        yield f"{len(points) - good:,} of {counted(len(points), 'point')} not good."
    if findings.failure and good:
        yield f"These data would give no advice. {findings.failure}"


class _Rows:
    def __init__(self, site: Site, findings: Findings) -> None:
        self._network = site.network
        self._readings = findings.readings
        self._now = datetime.now(UTC)
        self._hints: dict[Entry, list[int]] = {}
        for number, hint in enumerate(findings.hints, 1):
            for point in hint.points:
                self._hints.setdefault(point, []).append(number)

    def value(self, entry: Entry) -> Document:
        """One value that the advisor sees, with the rows that make it."""
        meaning = self._meaning(entry.signal)
        if isinstance(entry, Point):
            return self.point(entry) | meaning | {"made_as": None, "parts": [], "gates": []}
        own = self.point(entry.parts[0]) | self._reading(entry)
        if entry.is_combined:
            own |= {"source": entry.source, "address": entry.address, "place": entry.address}
            own |= {"unit_id": None, "combine": None, "hints": self._hints.get(entry, [])}
        gates = dict.fromkeys(gate for each in entry.gates for gate in each)
        return (own | meaning) | {
            "made_as": _made_as(entry) if entry.is_combined else None,
            "parts": list(map(self.point, entry.parts)) if entry.is_combined else [],
            "gates": list(map(entry.name, gates)),
        }

    def point(self, point: Point) -> Document:
        """One row of the list."""
        return {
            "source": point.source,
            "address": point.address,
            "unit_id": point.unit_id,
            "place": point.place,
            "quantity": point.quantity,
            "combine": point.combine,
            **self._reading(point),
            "hints": self._hints.get(point, []),
        }

    def _meaning(self, signal: Signal) -> Document:
        return {
            "kind": signal.kind,
            "element": signal.element,
            "name": self._network.name_of(signal.kind, signal.element),
            "quantity": signal.quantity,
            **({"phase": signal.phase} if signal.phase else {}),
        }

    def _reading(self, entry: Entry) -> Document:
        if (reading := self._readings.get(entry)) is None:
            return {
                "raw": "",
                "value": None,
                "quality": "missing",
                "age_s": None,
                "detail": "no reply",
            }
        return {
            "raw": reading.raw,
            "value": reading.value,
            "quality": reading.quality,
            "age_s": round(max(0.0, (self._now - reading.time).total_seconds()), 1),
            "detail": reading.detail,
        }


def _made_as(entry: Composite) -> str:
    if entry.signal.quantity == "closed":
        return "two contacts"
    terms = [p for p in entry.parts if p.is_analogue and p.auxiliary != "power_factor"]
    roles = {term.combine for term in terms}
    how = "highest" if "highest" in roles else "difference" if "subtract" in roles else "sum"
    words = [f"{how} of {len(terms)}"] if len(terms) > 1 else []
    flags = {part.signal for part in entry.parts if not part.is_analogue}
    for factor in (part for part in entry.parts if part.auxiliary == "power_factor"):
        words.append("kVA and power factor")
        if entry.signal not in (factor.signal, *flags) and factor.combine != "lead_lag":
            words.append("taken as lagging")
    return ", ".join([*(words or ["size"]), *["with a direction"] * bool(flags)])
