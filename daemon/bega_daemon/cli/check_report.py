"""What `bega check` prints."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from bega.wording import counted, labelled, listed
from bega_daemon.cli.commissioning.document import Document
from bega_daemon.cli.display import plain, stderr, stdout

_HEADINGS = ("Address", "Meaning", "Raw", "Value", "Quality", "Age", "")
_SWITCHES_SHOWN = 30
_RIGHT_ALIGNED = ("Value", "Age")
_STATES = {
    "closed": ("open", "closed"),
    "locked": ("free", "locked"),
    "fault_passed": ("clear", "fault"),
    "valid": ("not valid", "valid"),
    "heartbeat": ("beating", "beating"),
    "direction": ("forward", "reverse"),
    "closed_contact": ("not made", "made"),
    "open_contact": ("not made", "made"),
}


def print_files(document: Document) -> None:
    """Say that the files are sound, and what is in them."""
    nouns = {"buses": "bus", "switches": "switch", "sources": "source", "points": "point"}
    sizes = [counted(document["counts"][key], noun) for key, noun in nouns.items()]
    _say(f"The files are valid: {listed(sizes)}.")
    for warning in document["warnings"]:
        _say(f"Warning: {warning}", "yellow")


def print_progress(text: str) -> None:
    """Beside the report, so that it can be piped."""
    stderr.print(plain(text, "dim"))


def print_field(document: Document) -> None:
    """Show what was read. A value from several sources stands under that of its first row."""
    by_source: dict[str, list[Document]] = {}
    for point in (*document["gates"], *document["points"]):
        by_source.setdefault((point.get("parts") or [point])[0]["source"], []).append(point)
    for source in document["sources"]:
        _say("")
        for number, found in enumerate(source["endpoints"]):
            title = f"{'Standby of' if number else 'Source'} {source['name']}"
            _print_endpoint(title, found, source["points"])
        if any(found["read"] for found in source["endpoints"]):
            shown = by_source.get(source["name"], [])
            _print_rows([row for point in shown for row in _rows(point, source["name"])])
    _say("")
    for number, hint in enumerate(document["hints"], 1):
        _say(f"Hint {number}, for {counted(hint['points'], 'point')}: {hint['text']}.", "yellow")
    if moved := [
        f"{labelled(each['name'], each['switch'])} {_STATES['closed'][each['closed']]}"
        for each in document["abnormal"]
    ]:
        # No reading can tell a moved switch from a wrong row, so a person must.
        switches = listed(moved, _SWITCHES_SHOWN)
        _say(f"Out of their normal state, to be confirmed against SCADA: {switches}.", "yellow")
    if load := document["load"]:
        _say(
            f"Load: {load['measured_pct']:.0f}% measured, {load['allocated_pct']:.0f}% allocated "
            f"from meters upstream, {load['assumed_pct']:.0f}% assumed from the network file."
        )
    for line in document["notes"]:
        _say(line)
    for fault in document["faults"]:
        _say(fault, "bold red")
    if document["ok"]:
        _say(f"Every point reads, {_verdict(document)}.", "bold")


def _verdict(document: Document) -> str:
    if document["hints"]:
        return "but see the hints"
    if document["advice"] == "partial":
        return "but some feeders would get no advice"
    if document["abnormal"]:
        return "and the daemon could advise; first confirm the switches out of their normal state"
    return "and the daemon could advise"


def _print_endpoint(title: str, found: Document, points: int) -> None:
    took = f", read in {found['duration_s']:.2f} s" if found["read"] else ""
    _say(f"{title}, {found['url']}: {found['good']:,} of {points:,} good{took}", "bold")
    for failure in found["failures"]:
        _say(f"  Failed: {failure}", "red")
    for notice in found["warnings"]:
        _say(f"  Warning: {notice}", "yellow")


def _rows(point: Document, source: str) -> Iterator[tuple[str, ...]]:
    if "vouches_for" in point:
        meaning = f"{point['quantity']}, for {counted(point['vouches_for'], 'row')}"
        yield _row(point["place"], meaning, point)
        return
    meaning = f"{point['kind']} {labelled(point['name'], point['element'])} {point['quantity']}"
    meaning += f", phase {point['phase']}" if "phase" in point else ""
    yield _row(point["made_as"] or point["place"], meaning, point)
    for part in point["parts"]:
        place = part["place"] if part["source"] == source else f"{part['source']} {part['place']}"
        words = [part["quantity"]] * (part["quantity"] != point["quantity"] or not part["combine"])
        yield _row(f"  {place}", "  " + ", ".join(filter(None, [*words, part["combine"]])), part)


def _row(place: str, meaning: str, point: Document) -> tuple[str, ...]:
    value, quantity = point["value"], point["quantity"]
    states = _STATES.get(point["combine"] or quantity) if "power_factor" not in quantity else None
    shown = "" if value is None else states[bool(value)] if states else f"{value:z.6g}"
    age = "" if point["age_s"] is None else f"{point['age_s']:,.0f} s"
    remarks = "; ".join(filter(None, [point["detail"], *(f"hint {n}" for n in point["hints"])]))
    return place, meaning, point["raw"], shown, point["quality"], age, remarks


def _print_rows(rows: Sequence[Sequence[str]]) -> None:
    """Laid out here, because rich takes many seconds over a table of thousands of rows."""
    if not rows:
        return
    cells = [[plain(cell).plain for cell in row] for row in (_HEADINGS, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        padded = (
            gap + cell if heading in _RIGHT_ALIGNED else cell + gap
            for heading, cell, gap in zip(_HEADINGS, row, gaps, strict=True)
        )
        lines.append(f"  {'  '.join(padded)}".rstrip())
    stdout.out("\n".join(lines))


def _say(text: str, style: str = "") -> None:
    stdout.print(plain(text, style))
