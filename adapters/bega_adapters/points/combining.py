"""Putting together the rows that make one value: sums, contacts, direction flags and kVA."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import get_args

from bega.wording import listed, quoted
from bega_adapters.sources.point import Combine, Point
from bega_adapters.tables import Row
from bega_advisor.readings import Quantity, Signal

_WORDS: dict[str, Combine] = {word: word for word in get_args(Combine)} | {
    "sum": "add",
    "plus": "add",
    "minus": "subtract",
    "max": "highest",
    "52a": "closed_contact",
    "52b": "open_contact",
}
_CELL = re.compile(r"([^()]*)(?:\(([^()]*)\))?")
_POWERS = ("p_kw", "q_kvar", "gen_kw", "gen_kvar")
_SUMMED = (*_POWERS, "kva", "gen_kva", "current_a")
_FACTORS = ("power_factor", "gen_power_factor")
_QUANTITIES: dict[Combine, tuple[str, ...]] = {
    "add": _SUMMED,
    "subtract": _SUMMED,
    "highest": ("current_a", "voltage_kv"),
    "closed_contact": ("closed",),
    "open_contact": ("closed",),
    "direction": (*_POWERS, *_FACTORS),
    "lead_lag": _FACTORS,
}
_REACTIVE: dict[Quantity, Quantity] = {"p_kw": "q_kvar", "gen_kw": "gen_kvar"}
_NAME_THE_SETS = "Name each set of rows that makes one value, as in {0} (main) and {0} (check)"


@dataclass(frozen=True, slots=True, eq=False)
class Listed:
    """A row, and its point."""

    row: Row
    point: Point

    @property
    def set_name(self) -> str:
        """What tells apart two sets of rows for the same thing."""
        return _split(self.row.text("combine"))[1]

    @property
    def what(self) -> str:
        """Its quantity and element."""
        signal = self.point.signal
        phase = f"phase {signal.phase} of " if signal.phase else ""
        return f"{self.point.quantity} of {phase}{signal.kind} {quoted(signal.element)}"


@dataclass(eq=False)
class _Value:
    terms: list[Listed]
    signals: list[Signal]
    factor: list[Listed] = field(default_factory=list)
    flags: list[Listed] = field(default_factory=list)


def read_combine(row: Row) -> Combine | None:
    """A row's part in a value; None if it stands alone, or after noting a problem."""
    if (cell := row.text("combine")) and (word := _split(cell)[0]) not in _WORDS:
        remedy = f"Write one of {', '.join(get_args(Combine))}"
        row.problem(f"{quoted(cell)} is not a value of this column", remedy, "combine")
    return _WORDS.get(word) if cell else None


def looks_like_combine(cell: str) -> bool:
    """Whether a cell was meant as one of the column's words."""
    return bool(get_close_matches(_split(cell)[0][:50], _WORDS, 1, 0.8))


def check_combine(row: Row, point: Point) -> None:
    """Note a part that the row's quantity cannot play."""
    if point.combine and point.quantity not in (allowed := _QUANTITIES[point.combine]):
        message = f"{point.combine} has no meaning for {point.quantity}"
        row.problem(message, f"Empty the cell; it is for {listed(allowed, 9)}", "combine")


def combine(rows: Iterable[Listed]) -> list[tuple[Signal, list[Listed]]]:
    """Each value with the rows that make it, in the order of the list. Problems are noted."""
    by_element: dict[tuple[str, str, str], list[Listed]] = {}
    for each in rows:
        signal = each.point.signal
        by_element.setdefault((signal.kind, signal.element, signal.phase), []).append(each)
    found = [value for own in by_element.values() for value in _values_of_element(own)]
    return sorted(found, key=lambda value: value[1][0].row.line)


def _split(cell: str) -> tuple[str, str]:
    match = _CELL.fullmatch(cell.casefold())
    word, name = (match[1], match[2] or "") if match else (cell, "")
    return re.sub(r"[\s/-]+", "_", word.strip()), name.strip()


def _values_of_element(rows: list[Listed]) -> Iterator[tuple[Signal, list[Listed]]]:
    factors = [each for each in rows if each.point.auxiliary == "power_factor"]
    flags = [each for each in rows if each.point.combine == "direction" and each not in factors]
    terms = [each for each in rows if each not in factors and each not in flags]
    _check_repeats(terms)
    values = [_Value(each, [each[0].point.signal]) for each in _sets(terms)]
    _add_factors(values, factors)
    for flag in flags:
        _add_flag(values, flag)
    for value in values:
        for signal in value.signals:
            # Lagging or leading, Q takes its sign from that of P.
            needed = (signal, value.terms[0].point.signal)
            own = [flag for flag in value.flags if flag.point.signal in needed]
            yield signal, [*value.terms, *value.factor, *own]


def _check_repeats(terms: list[Listed]) -> None:
    """A switch may have several reasons to be locked, and a signal a second source."""
    first_rows: dict[object, Listed] = {}
    for each in terms:
        point = each.point
        first = first_rows.setdefault((point.source, point.quantity, each.set_name), each)
        same = first_rows.setdefault((replace(point, combine=None), each.set_name), each)
        may_repeat = point.quantity == "locked" or (point.combine and first.point.combine)
        if same is not each:
            message = f"row {same.row.line} already reads {each.what} from this address"
            each.row.problem(message, "Remove one")
        elif first is not each and not may_repeat:
            each.row.problem(
                f"row {first.row.line} already reads {each.what} from this source",
                "Remove one or, if they make one value, fill in the column combine of both",
            )


def _sets(terms: list[Listed]) -> Iterator[list[Listed]]:
    sets: dict[tuple[str, str], list[Listed]] = {}
    for each in terms:
        if each.point.combine:
            sets.setdefault((each.point.quantity, each.set_name), []).append(each)
        else:
            yield [each]
    for (quantity, _), own in sets.items():
        yield from _pairs(own) if quantity == "closed" else _sum(own)


def _sum(rows: list[Listed]) -> Iterator[list[Listed]]:
    first, last = rows[0], rows[-1]
    sources = Counter(each.point.source for each in rows)
    whole = [quoted(source) for source, count in sources.items() if count > 1]
    if len(rows) == 1:
        message = f"no other row of {first.what} goes with this one"
        first.row.problem(message, "Add the others, or empty the cell", "combine")
    elif len({each.point.combine == "highest" for each in rows}) > 1:
        message = f"the rows of {first.what} mix highest with a sum"
        last.row.problem(message, "Use one or the other", "combine")
    elif len(whole) > 1 and not first.set_name:
        last.row.problem(
            f"the sources {listed(whole)} may each give all of {first.what}, or a part of it",
            _NAME_THE_SETS.format(first.point.combine) + "; for one value, use one name",
            "combine",
        )
    yield rows


def _pairs(rows: list[Listed]) -> Iterator[list[Listed]]:
    by_source: dict[str, list[Listed]] = {}
    for each in rows:
        by_source.setdefault(each.point.source, []).append(each)
    for pair in [rows] if len(rows) == 2 else by_source.values():
        if len({each.point.combine for each in pair}) != 2 or len(pair) != 2:
            remedy = "Give it both; a lone contact needs no combine, and a lone open one invert"
            pair[-1].row.problem(
                f"{pair[0].what} does not have one closed_contact and one open_contact",
                remedy if len(rows) <= 2 else _NAME_THE_SETS.format("open_contact"),
                "combine",
            )
        yield pair


def _goes_with(one: Listed, others: Sequence[Listed]) -> list[Listed]:
    """Those of the same set and, if there are any, of the same source."""
    in_set = [other for other in others if other.set_name == one.set_name]
    in_set = in_set or [other for other in others if not (other.set_name and one.set_name)]
    return [other for other in in_set if other.point.source == one.point.source] or in_set


def _add_factors(values: list[_Value], factors: list[Listed]) -> None:
    measured = {(v.terms[0].point.source, v.terms[0].point.quantity) for v in values}
    for value in values:
        first, signal = value.terms[0], value.signals[0]
        if first.point.auxiliary != "kva":
            continue
        value.factor = _goes_with(first, [f for f in factors if f.point.signal == signal])
        # What the same source measures outright is not worked out as well.
        both = signal, replace(signal, quantity=_REACTIVE[signal.quantity])
        value.signals = [s for s in both if (first.point.source, s.quantity) not in measured]
        if len(value.factor) != 1:
            name = first.point.quantity.replace("kva", "power_factor")
            message = f"{first.what} has {len(value.factor) or 'no'} rows of {name}"
            first.row.problem(message, "Give it one")
        elif not value.signals:
            message = f"this source already gives the kW and kvar that {first.what} would"
            first.row.problem(message, "Remove this row and its power factor")
    for factor in factors:
        if not any(factor in value.factor for value in values):
            name = factor.point.quantity.replace("power_factor", "kva")
            factor.row.problem(f"{factor.what} goes with no row of {name}", "Add one, or remove it")


def _add_flag(values: list[_Value], flag: Listed) -> None:
    signal = flag.point.signal
    fitting = {v.terms[0]: v for v in values if signal in (*v.signals, v.terms[0].point.signal)}
    chosen = _goes_with(flag, list(fitting))
    if len({each.point.source for each in chosen}) != 1:
        message = f"{len(chosen) or 'no'} rows give the size of {flag.what}"
        flag.row.problem(message, "A direction needs one", "combine")
    for value in map(fitting.__getitem__, chosen):
        is_real = signal == value.terms[0].point.signal
        signed = [
            *(each for each in value.flags if each.point.signal == signal),
            *(t for t in value.terms if t.point.combine == "subtract" or t.point.scale < 0),
            *(
                f
                for f in value.factor
                if f.point.combine == ("direction" if is_real else "lead_lag")
            ),
        ]
        if signed:
            message = f"row {signed[0].row.line} also gives the sign of {flag.what}"
            flag.row.problem(message, "Keep one; to turn a flag round, use invert", "combine")
        value.flags.append(flag)
