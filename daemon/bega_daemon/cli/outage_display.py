"""Plans for outages, and contingencies, as an operator reads them on a terminal."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from bega.check.steps import describe
from bega.network import Network
from bega.restoration.document import Contingency, OutageStep, Restoration
from bega.wording import counted, listed, named
from bega_daemon.cli.display import figure, new_table, plain, print_sections, short_label

_HEADINGS = {
    "complete": ("COMPLETE", "bold cyan"),
    "partial": ("PARTIAL", "bold yellow"),
    "no_feasible": ("NO SAFE STEPS", "bold red"),
    "no_advice": ("NO ADVICE", "bold red"),
}
_CAUSES = {
    None: "",
    "tagged": "dead already",
    "no_tie": "no tie",
    "fixed_switch": "a switch that may not move",
    "limit": "voltage collapse",
    "backfeed": "backfeed through a transformer",
    "phases": "a tie of too few phases",
    "operations": "too many operations",
    "steps": "no safe steps",
}
_AREAS_SHOWN = 10


def print_restoration(document: Restoration, network: Network) -> None:
    """Show a plan, who stays dark, and the way back."""
    word, style = _HEADINGS[document.status]
    done = "repair" if document.kind == "restore" else "work"
    print_sections(
        [
            [plain(word, style) + Text("  ") + plain(document.reason, "not bold default")],
            _section(document, network),
            _steps(document.steps, ""),
            _dark(document, network),
            _steps(document.steps_back, f"The way back, after the {done}"),
            _notes(document),
        ]
    )


def _section(document: Restoration, network: Network) -> Iterator[RenderableType]:
    if section := document.section:
        labels = {
            "branch": network.labels("branch", section.branches),
            "bus": network.labels("bus", section.buses),
        }
        parts = [named(kind, each) for kind, each in labels.items() if each]
        yield plain(f"Section:    {'; '.join(parts)}")
        yield plain(
            f"Bounded by: {listed(network.labels('switch', section.switches), 20) or 'none'}"
        )
    if document.open is not None:
        total_kw = document.supplied_kw + document.unsupplied_kw
        yield plain(f"Supplied:   {document.supplied_kw:,.0f} of {total_kw:,.0f} kW")


def _steps(steps: Sequence[OutageStep], title: str) -> Iterator[RenderableType]:
    if not steps:
        return
    if title:
        yield Text(title, "bold")
    headings = "\nStep", "\nOperation", "\nTo", "Change\nkW", "Supplied\nkW", "Lowest\npu"
    table = new_table(*headings, "Loading\n%", "Loop\nA", "\nBy", left=(1, 2, 8))
    for count, step in enumerate(steps, 1):
        waits = ", after the crew" if step.stage == "crew" else ""
        table.add_row(
            str(count),
            plain(f"{step.action:5} {short_label(step.name, step.switch)}"),
            step.purpose,
            f"{step.restored_kw:+,.0f}" if step.restored_kw else "",
            f"{step.supplied_kw:,.0f}",
            figure(step.min_v_pu, 4),
            figure(step.max_loading_pct, 1, ""),
            figure(step.loop_current_a, 1, ""),
            "crew" if step.needs_crew else f"remote{waits}",
        )
    yield table


def _dark(document: Restoration, network: Network) -> Iterator[RenderableType]:
    if areas := [area for area in document.dark if area.load_kw or area.customers]:
        yield Text("Without supply", "bold")
    for area in areas[:_AREAS_SHOWN]:
        who = f", {counted(area.customers, 'customer')}," if area.customers else ""
        buses = named("bus", network.labels("bus", area.buses))
        yield plain(f"  {area.load_kw:,.0f} kW{who} at {buses}. {area.text}")
    if len(areas) > _AREAS_SHOWN:
        yield Text(f"  and {len(areas) - _AREAS_SHOWN:,} more areas (see the JSON)")


def _notes(document: Restoration) -> Iterator[RenderableType]:
    yield from (plain(f"Note: {note.text}") for note in document.notes)
    if document.open is not None:
        yield plain(f"Not checked: {listed(document.not_checked, 20)}.")
        proof = "proven optimal" if document.proven_optimal else "not proven optimal"
        yield plain(f"Search: {counted(document.evaluations, 'evaluation')}, {proof}.", "dim")


def print_contingencies(found: Sequence[Contingency], network: Network, most: int) -> None:
    """Show the worst, and count the rest."""
    short = sum(each.unsupplied_kw > each.section_kw for each in found)
    summary = (
        f"Of {counted(len(found), 'section')}, {short:,} would leave load dark outside the "
        "section itself."
    )
    has_customers = any(each.unsupplied_customers is not None for each in found)
    headings = ["\nFault on", "Cut off\nkW", "Stays dark\nkW", "In section\nkW"]
    headings += ["Customers\ndark"] * has_customers + ["\nOperations", "\nIn the way"]
    table = new_table(*headings, left=(0, len(headings) - 1))
    for each in found[:most]:
        figures_kw = each.interrupted_kw, each.unsupplied_kw, each.section_kw
        table.add_row(
            plain(f"{each.place.kind} {short_label(each.name, each.place.id)}"),
            *(f"{kw:,.0f}" for kw in figures_kw),
            *[f"{each.unsupplied_customers or 0:,}"] * has_customers,
            str(each.operations),
            plain(describe(each.violation) if each.violation else _CAUSES.get(each.cause, "")),
        )
    rest = [Text(f"and {len(found) - most:,} more: see --top, --csv or --json.")]
    notes = [plain(f"Note: {text}") for text in network.warnings]
    print_sections([[Text(summary)], [table, *rest[: len(found) > most]], notes])
