"""Writing a network in the native form."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from bega.check import validation
from bega.errors import InputError
from bega.network import SWITCH_RATINGS, Branch, Bus, Network, Switch, TapChanger
from bega_adapters.networks.lightness import ACCEPTED_AS_LIGHT, warn_if_light
from bega_adapters.networks.native.layout import FORMAT, TABLES, table_files
from bega_adapters.tables import raise_problems, write_table
from bega_adapters.tables.writing import Cell
from bega_adapters.text import refusal

_Table = tuple[Sequence[str], Sequence[Sequence[Cell]]]


def write_network(network: Network, folder: Path | str) -> None:
    """Write the tables from which `read_network` gives an equal network.

    Raises `InputError`, leaving no table behind, if the network is unbalanced, or if the folder
    already holds a network or cannot be written.
    """
    if network.unbalanced:
        message = "this network is unbalanced, and the tables would lose its phases"
        raise refusal(folder, message, "Use the .dss file itself: every command and site takes one")
    raise_problems(validation.problems(network))
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"the folder cannot be made ({error.strerror})"
        raise refusal(folder, message, "Choose another path") from None
    if existing := table_files(folder):
        message = f"the folder already holds {', '.join(path.name for path in existing.values())}"
        raise refusal(folder, message, "Choose another folder, or remove those files first")
    tables = dict(_tables(network))
    try:
        for name, (header, rows) in tables.items():
            write_table(folder / f"{name}.csv", header, rows)
    except (InputError, KeyboardInterrupt):
        for name in tables:
            with suppress(OSError):
                (folder / f"{name}.csv").unlink()
        raise


def _tables(network: Network) -> Iterator[tuple[str, _Table]]:
    meta: list[Sequence[Cell]] = [("format", FORMAT), ("name", network.name)]
    if warn_if_light(network) is not network:
        meta.append(ACCEPTED_AS_LIGHT)
    yield "meta", (("key", "value"), meta + [("warning", text) for text in network.warnings])

    states: list[Cell] = [_state(branch.in_service) for branch in network.branches]
    controls: list[Cell] = ["none"] * len(states)
    ratings: dict[str, list[Cell]] = defaultdict(lambda: [None] * len(states))
    if _fit_in_branch_rows(network):
        for switch in network.switches:
            index = network.branch_index[switch.branch]
            states[index], controls[index] = _state(switch.closed), switch.control
            for name in SWITCH_RATINGS:
                if (value := getattr(switch, name)) is not None:
                    ratings[name][index] = value
    else:
        listed = _columns(network.switches, "switch", ("branch",))
        listed["state"] = [_state(switch.closed) for switch in network.switches]
        listed |= _columns(network.switches, "switch", ("end", "control"))
        yield "switches", _rows(listed | _unusual(network.switches, ("name", *SWITCH_RATINGS)))

    columns = _columns(
        network.branches, "branch", ("from_bus", "to_bus", "r_ohm", "x_ohm", "max_a")
    )
    columns["state"] = states
    if any(control != "remote" for control in controls):
        columns["switch"] = controls
    columns |= _unusual(network.branches, TABLES["branches"].optional)
    yield "branches", _rows(columns | ratings)

    if changers := network.tap_changers:
        layout = TABLES["tap_changers"]
        columns = {name: [getattr(one, name) for one in changers] for name in layout.required}
        yield "tap_changers", _rows(columns | _unusual(changers, layout.optional))

    # Last, so that a write cut short leaves nothing that reads as a whole network.
    columns = _columns(network.buses, "bus", TABLES["buses"].required[1:])
    yield "buses", _rows(columns | _unusual(network.buses, TABLES["buses"].optional))


def _fit_in_branch_rows(network: Network) -> bool:
    """Whether the plain form, one switch a branch under the branch's id, says everything."""
    positions = [network.branch_index[switch.branch] for switch in network.switches]
    return positions == sorted(positions) and all(
        switch.id == switch.branch
        and switch.name == network.branches[position].name
        and switch.end == "both"
        and switch.control != "none"
        and network.branches[position].in_service
        for switch, position in zip(network.switches, positions, strict=True)
    )


def _columns(
    elements: Sequence[Bus | Branch | Switch], id_column: str, names: Sequence[str]
) -> dict[str, list[Cell]]:
    columns: dict[str, list[Cell]] = {id_column: [element.id for element in elements]}
    return columns | {name: [getattr(element, name) for element in elements] for name in names}


def _unusual(
    elements: Sequence[Bus | Branch | Switch | TapChanger], names: Sequence[str]
) -> dict[str, list[Cell]]:
    """Those of the optional columns that hold anything but their default."""
    return {
        field.name: [_cell(getattr(element, field.name)) for element in elements]
        for field in fields(elements[0])
        if field.name in names
        and any(getattr(element, field.name) != field.default for element in elements)
    }


def _cell(value: Cell) -> Cell:
    return ("yes" if value else None) if isinstance(value, bool) else value


def _rows(columns: Mapping[str, Sequence[Cell]]) -> _Table:
    return list(columns), list(zip(*columns.values(), strict=True))


def _state(closed: bool) -> str:
    return "closed" if closed else "open"
