"""Advisories as an operator reads them on a terminal."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from bega.advisory import Advisory, to_json
from bega.network import Network
from bega.wording import counted, labelled, listed

# Ids and reasons are users' text: nothing in them is markup, and no line is broken by force.
stdout = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
stderr = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

Document = Mapping[str, Any]

_HEADINGS = {
    "reconfigure": ("RECONFIGURE", "bold cyan"),
    "hold": ("HOLD", "bold"),
    "no_feasible": ("NO FEASIBLE CONFIGURATION", "bold red"),
    "no_advice": ("NO ADVICE", "bold red"),
}
_PROSPECTS = {
    True: "; switching could clear it, but not within the other limits and rules",
    False: "; no switching can clear it",
    None: "; no switching was found that clears it",
}
_VIOLATIONS_SHOWN = 10
_SWITCHES_SHOWN = 30
_LONGEST_NAME = 60
_WEEK_H = 168
# Wide enough for any table, so that a narrow terminal or a pipe never cuts an id short.
_TABLE_WIDTH = 10_000
# Control characters, and those that change the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(value: object, style: str = "") -> Text:
    """Text that a terminal shows as it is, whatever it holds and whatever the encoding."""
    text = _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(value))
    if not stdout.encoding.startswith("utf"):
        text = (
            text.replace("°", " deg")
            .encode(stdout.encoding, "backslashreplace")
            .decode(stdout.encoding)
        )
    return Text(text, style)


def announce_compiling() -> None:
    """Explain the wait on a first run."""
    stderr.print("Compiling the search for this machine. This happens once, in about 15 s.")


def print_advisory(advisory: Advisory | Document, network: Network | None = None) -> None:
    """Show an advisory, or its JSON form. The network names the switches that no step moves."""
    document = to_json(advisory) if isinstance(advisory, Advisory) else advisory
    document = _with_effort(document)
    comparison = partial(_comparison, network=network)
    sections = (_heading, _energy, comparison, _violations, _steps, _tradeoff, _notes, _provenance)
    print_sections(make(document) for make in sections)


def print_sections(sections: Iterable[Iterable[RenderableType]]) -> None:
    """With a blank line between those that are not empty."""
    for number, parts in enumerate(filter(None, map(list, sections))):
        if number:
            stdout.print()
        for part in parts:
            if isinstance(part, Text):
                stdout.print(part)
            else:
                options = stdout.options.update(width=_TABLE_WIDTH)
                for line in stdout.render_lines(part, options, pad=False):
                    text = Text.assemble(*((piece.text, piece.style or "") for piece in line))
                    text.rstrip()
                    stdout.print(text)


def _with_effort(document: Document) -> Document:
    """A best effort is shown where any plan is, and in place of the nearest state."""
    if not (effort := document.get("best_effort")):
        return document
    return {**document, **effort, "reason": document["reason"], "least_violating": None}


def _heading(document: Document) -> Iterator[RenderableType]:
    word, style = _HEADINGS.get(document["status"], (document["status"], "bold"))
    if any(step.get("failures") for step in document.get("steps") or ()):
        word, style = f"{word} (NOT SAFE AS IT STANDS)", "bold red"
    yield plain(word, style) + Text("  ") + plain(document["reason"], "not bold default")
    if effort := document.get("best_effort"):
        word = f"BEST EFFORT, LEAVES {counted(len(effort['after']['violations']), 'violation')}"
        yield (
            plain(word.upper(), "bold red")
            + Text("  ")
            + plain(effort["reason"], "not bold default")
        )


def new_table(*headings: str, left: Sequence[int] = (0,)) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="left" if column in left else "right", no_wrap=True)
    return table


def figure(value: float | None, decimals: int, absent: str = "-") -> str:
    return absent if value is None else f"{value:z.{decimals}f}"


def short_label(name: str | None, id: str) -> str:
    """Names tend to differ at either end, so a long one loses its middle. An id is never cut."""
    name, half = name or "", _LONGEST_NAME // 2 - 2
    if len(name) > _LONGEST_NAME and name != id:
        name = f"{name[:half]}...{name[-half:]}"
    return labelled(name, id)


def _energy(document: Document) -> Iterator[RenderableType]:
    if not (energy := document.get("energy")):
        return
    saving, payback_h = energy["saving_kwh_per_week"], energy["payback_h"]
    before, after = _kwh(energy["before_kwh_per_week"]), _kwh(energy["after_kwh_per_week"])
    low, high = energy["low_kwh_per_week"], energy["high_kwh_per_week"]
    table = new_table("Energy", "", left=(0, 1))
    if document["steps"]:
        is_range = None not in (low, high) and _kwh(low) != _kwh(high)
        likely = f", likely {_kwh(low)} to {_kwh(high)}" if is_range else ""
        table.add_row("Saving", f"{_kwh(saving)} kWh a week{likely}")
        table.add_row("Loss", f"{before} kWh a week now, {after} after")
        repaid = (
            "never" if payback_h is None else f"in {_span(payback_h)}" if payback_h else "at once"
        )
        table.add_row("Operations repaid", repaid)
    else:
        table.add_row("Loss", f"{before} kWh a week")
    basis_h = energy["basis_h"]
    hours = f"{basis_h:,.{0 if basis_h >= 10 else 1}f} h" if basis_h >= 1 else _span(basis_h)
    table.add_row("Rests on", f"{hours} of loadings" if basis_h else "the present moment alone")
    yield table


def _kwh(value: float | None) -> str:
    return "-" if value is None else f"{value:z,.{0 if abs(value) >= 10 else 1}f}"


def _span(hours: float) -> str:
    if hours < 1:
        return f"{max(1, round(60 * hours))} min"
    return f"{hours:.1f} h" if hours < 48 else f"{hours / 24:,.0f} days"


def _comparison(document: Document, network: Network | None) -> Iterator[RenderableType]:
    if not document.get("before"):
        return
    states = {"Now": document["before"]}
    if document["status"] == "reconfigure" or document.get("best_effort"):
        states["After"] = document["after"]
    if nearest := document.get("least_violating"):
        states["Nearest"] = nearest
    # Beside a week's energy, these would otherwise be taken for its means.
    table = new_table("At one moment" if document.get("energy") else "", *states)
    for label, key, decimals in (
        ("Loss, kW", "loss_kw", 2),
        ("Lowest voltage, pu", "min_v_pu", 4),
        ("Highest voltage, pu", "max_v_pu", 4),
        ("Highest loading, %", "max_loading_pct", 1),
    ):
        table.add_row(label, *(figure(s[key], decimals, "unrated") for s in states.values()))
    if document["before"].get("max_unbalance_pct") is not None:
        unbalances = (figure(state["max_unbalance_pct"], 2) for state in states.values())
        table.add_row("Highest unbalance, %", *unbalances)
    table.add_row("Violations", *(str(len(state["violations"])) for state in states.values()))
    if document["before"].get("accepted"):
        table.add_row("Accepted", *(str(len(s.get("accepted", ()))) for s in states.values()))
    yield table
    yield Text()
    yield from _open_sets(document, network)


def _open_sets(document: Document, network: Network | None) -> Iterator[RenderableType]:
    sets: dict[str, Collection[str]] = {}
    if nearest := document.get("least_violating"):
        yield Text("The nearest state does not meet the limits, and is not a recommendation.")
        sets["Open in it"] = nearest["open"]
    elif (target := document.get("open")) is not None:
        now = set(target)
        for step in reversed(document["steps"]):
            (now.discard if step["action"] == "open" else now.add)(step["switch"])
        sets = {"Open now": now, "Open after": target} if document["steps"] else {"Open now": now}
    names = {step["switch"]: step.get("name") for step in document.get("steps") or ()}
    if network:
        names = {id: network.name_of("switch", id) for ids in sets.values() for id in ids}
    labels = {
        title: sorted((short_label(names.get(id), id) for id in ids), key=_naturally)
        for title, ids in sets.items()
    }
    if any(name and name != id for id, name in names.items()):
        # Names have spaces and commas of their own, and would run together on one line.
        table = new_table(*labels, left=(0, 1))
        columns = ([*each[:_SWITCHES_SHOWN], _more(each)] for each in labels.values())
        for row in filter(any, zip_longest(*columns, fillvalue="")):
            table.add_row(*map(plain, row))
        yield table
    else:
        for title, each in labels.items():
            shown = ", ".join(each[:_SWITCHES_SHOWN]) or "none"
            yield plain(f"{title + ':':11} {shown} {_more(each)}".rstrip())


def _more(switches: Sequence[str]) -> str:
    more = len(switches) - _SWITCHES_SHOWN
    return f"and {more:,} more (see the JSON)" if more > 0 else ""


def _naturally(name: str) -> str:
    """Sorts S5 before S10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _violations(document: Document) -> Iterator[RenderableType]:
    is_effort = bool(document.get("best_effort"))
    for title, state, key in (
        ("Violations now", "before", "violations"),
        ("Violations that remain", "after" if is_effort else "least_violating", "violations"),
        ("Accepted violations", "before", "accepted"),
    ):
        if violations := (document.get(state) or {}).get(key):
            # Said once: of those that are left when the advisory has been followed.
            is_left = (state, key) == ("after" if is_effort else "before", "violations")
            yield Text(title, "bold")
            for each in violations[:_VIOLATIONS_SHOWN]:
                overload, unit = each["kind"] == "overload", each["unit"]
                element = short_label(each.get("name"), each["element"])
                yield plain(
                    f"  {each['kind']} {'of branch' if overload else 'at bus'} {element}: "
                    f"{each['value']:.{1 if overload else 5}f} {unit}, limit {each['limit']:g}"
                    + (_prospect(each) if is_left and document["status"] == "no_feasible" else "")
                )
            if len(violations) > _VIOLATIONS_SHOWN:
                yield Text(f"  and {len(violations) - _VIOLATIONS_SHOWN:,} more")


def _prospect(violation: Document) -> str:
    return _PROSPECTS[violation["clearable"]] if "clearable" in violation else ""


def _steps(document: Document) -> Iterator[RenderableType]:
    done, steps = document.get("steps_done") or [], document.get("steps") or []
    if not steps:
        return
    headings = ("\nStep", "\nOperation", "Loss\nkW", "Lowest\npu", "Saving\nkW", "Loop\nA")
    faults = ["Fault\nkA"] * any(step.get("max_fault_ka") for step in (*done, *steps))
    table = new_table(
        *headings, "Across\nkV", "Angle\ndeg", *faults, "\nCheck", left=(1, 8 + len(faults))
    )
    for number, step in enumerate([*done, *steps], 1):
        check = "FAILS" if step["failures"] else "ok"
        check = "done" if number <= len(done) else check + ", needs a crew" * step["needs_crew"]
        table.add_row(
            str(number),
            plain(f"{step['action']:5} {short_label(step.get('name'), step['switch'])}"),
            figure(step["loss_kw"], 2),
            figure(step["min_v_pu"], 5),
            figure(step["saving_kw"], 2, ""),
            figure(step["loop_current_a"], 2, ""),
            figure(step["voltage_across_kv"], 3, ""),
            figure(step["angle_across_deg"], 2, ""),
            *(figure(step.get("max_fault_ka"), 2) for _ in faults),
            Text(check, "bold red" if step["failures"] else ""),
        )
    yield table
    for number, step in enumerate(steps, len(done) + 1):
        switch = short_label(step.get("name"), step["switch"])
        for failure in step["failures"]:
            yield plain(f"Step {number}, {step['action']} {switch}: {failure}", "red")


def _tradeoff(document: Document) -> Iterator[RenderableType]:
    if len(points := document.get("tradeoff") or ()) > 1:
        # If the plan rests on many loadings, the points are means over them.
        weekly = (document.get("energy") or {}).get("basis_h")
        unit = "kWh a week" if weekly else "kW"
        table = new_table("Operations", f"Loss, {unit}", f"Saving, {unit}", left=())
        for point in points:
            means_kw = point["loss_kw"], point["saving_kw"]
            losses = (_kwh(kw * _WEEK_H) if weekly else figure(kw, 2) for kw in means_kw)
            table.add_row(str(point["operations"]), *losses)
        yield Text("Saving against number of operations", "bold")
        yield table


def _notes(document: Document) -> Iterable[RenderableType]:
    for note in document.get("notes") or ():
        yield plain(f"Note: {note['text']}", "bold" * (note["code"] == "doubtful_saving"))
    if document["status"] != "no_advice" and (unchecked := document.get("not_checked")):
        yield plain(f"Not checked: {listed(unchecked, len(unchecked))}.")


def _provenance(document: Document) -> Iterator[RenderableType]:
    if search := document.get("search"):
        proof = "proven optimal" if search["proven_optimal"] else "not proven optimal"
        yield plain(
            f"Search: {search['method']}, seed {search['seed']}, "
            f"{counted(search['evaluations'], 'evaluation')} in {search['seconds']:.3f} s"
            + (f", {proof}." if document.get("open") is not None else "."),
            "dim",
        )
    if data := document.get("data"):
        age = "" if data["age_s"] is None else f", up to {data['age_s']:.0f} s old"
        yield plain(
            f"Data: {data['quality']}{age}; load {data['measured_pct']:.0f}% measured, "
            f"{data['allocated_pct']:.0f}% allocated and {data['assumed_pct']:.0f}% assumed.",
            "dim",
        )
    if "id" in document:
        times = f"issued {document['issued_at']}, valid until {document['valid_until']}"
        yield plain(f"Advisory {document['id']}, {times}.", "dim")
