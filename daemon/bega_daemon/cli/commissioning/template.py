"""A first site file and point list for a network."""

import json
import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from bega.network import Network, Switch
from bega.topology.wiring import Wiring
from bega_adapters.networks import TableChoices
from bega_adapters.sources.protocol import FieldProtocol
from bega_adapters.tables import table_text
from bega_advisor.estimation.layout import Layout
from bega_advisor.readings import EACH_PHASE, Phase, Quantity, Signal
from bega_advisor.settings import AdviceSettings, LimitSettings

_SOURCE = "scada"
_HEAD = ("source", "address", "bus", "branch", "switch", "quantity")
_WHOLE: list[Phase] = [""]


def site_text(network_path: str, choices: TableChoices, protocol: FieldProtocol[Any]) -> str:
    """A site file that states the defaults, and says what each does."""
    limits, advice = LimitSettings(), AdviceSettings()
    return f"""\
# Set the source's url, fill in points.csv, then try both with `bega check site.toml`.
# Paths are relative to this file. `bega manual settings` lists every setting.

version = 1
network = {_toml(network_path)}
points = "points.csv"
state_dir = "state"  # the record is kept here
{_tables_text(choices)}
[limits]
v_min_pu = {limits.v_min_pu:.2f}
v_max_pu = {limits.v_max_pu:.2f}

[advice]
interval_s = {advice.interval_s:<7g} # between searches; a switch change starts one at once
max_age_s = {advice.max_age_s:<8g} # an older reading is missing
settle_s = {advice.settle_s:<9g} # how long a saving must persist; 0 advises at once
min_saving_kw = {advice.min_saving_kw:<4g} # a smaller saving is not advised
max_operations = {advice.max_operations:<3} # in one plan; an opening and a closing are two
# locked = ["ID"]    # switches that are never to be moved

# One table for each device, gateway or server. The point list refers to it by name.
[sources.{_SOURCE}]
{protocol.template}\
# frozen_after_s = 20       # with no heartbeat: how long all analogues may stand still

[http]
bind = "127.0.0.1:8080"  # the console and the API
"""


def _tables_text(choices: TableChoices) -> str:
    """The flags for tables, so that the daemon reads the network as `bega init` did."""
    lines = [f"{key} = {_toml(value)}\n" for key, value in vars(choices).items() if value]
    return "".join(["\n[tables]  # what the network's tables leave out\n", *lines]) if lines else ""


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    # TOML writes texts, numbers and lists as JSON does, but wants DEL escaped too.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def points_text(network: Network, protocol: FieldProtocol[Any]) -> str:
    """A row for all that could be measured, the most useful first, with no address yet."""
    decoding, by_phase = protocol.template_columns, ("phase",) * bool(network.unbalanced)
    rows = (
        (_SOURCE, "", *(signal.element * (signal.kind == k) for k in _HEAD[2:5]), signal.quantity)
        + (signal.phase,) * len(by_phase)
        + ("",) * len(decoding)
        + (note,)
        for signal, note in _signals(network)
    )
    return table_text((*_HEAD, *by_phase, *decoding, "note"), rows)


def _signals(network: Network) -> Iterator[tuple[Signal, str]]:
    layout = Layout(Wiring(network), network.normally_open)
    at_heads: tuple[Quantity, ...] = ("p_kw", "q_kvar", "current_a")
    heads = layout.heads(set(range(len(network.buses))))
    branches = [network.branches[network.branch_index[head]] for head in heads]
    busbars: dict[str, set[Phase]] = {}
    for branch in branches:
        phases = [each for each in EACH_PHASE if network.unbalanced and each in branch.phases]
        for quantity, phase in product(at_heads, phases or _WHOLE):
            note = f"feeder head: what enters at bus {network.label('bus', branch.from_bus)}"
            yield Signal("branch", branch.id, quantity, phase), note
        for end in (branch.from_bus, branch.to_bus):
            if network.bus_index[end] in layout.source_of:
                busbars.setdefault(end, set()).update(phases)
    for bus in network.buses:
        for phase in sorted(busbars.get(bus.id, ())):
            note = f"busbar: about {bus.kv / math.sqrt(3):.4g} kV to neutral"
            yield Signal("bus", bus.id, "voltage_kv", phase), note
        if bus.source_pu is not None and not network.unbalanced:
            yield (
                Signal("bus", bus.id, "voltage_kv"),
                f"substation: about {bus.kv:g} kV line to line",
            )
    for switch in network.switches:
        if switch.control != "none":
            normal = "closed" if switch.closed else "open"
            note = f"{switch.control}, normally {normal}{_whereabouts(network, switch)}"
            yield Signal("switch", switch.id, "closed"), note
    for bus in network.buses:
        at = f" at {bus.name}" if bus.name else ""
        if bus.p_kw or bus.q_kvar:
            yield Signal("bus", bus.id, "p_kw"), f"load{at}: nominally {bus.p_kw:g} kW"
            yield Signal("bus", bus.id, "q_kvar"), f"load{at}: nominally {bus.q_kvar:g} kvar"
        if bus.gen_kw:
            yield Signal("bus", bus.id, "gen_kw"), f"generation{at}: nominally {bus.gen_kw:g} kW"


def _whereabouts(network: Network, switch: Switch) -> str:
    """SCADA's list knows a switch by its name or its substation's, seldom by our id."""
    branch = network.branches[network.branch_index[switch.branch]]
    ends = [network.buses[network.bus_index[end]] for end in (branch.from_bus, branch.to_bus)]
    between = f", between {' and '.join(bus.name or bus.id for bus in ends)}"
    return f": {switch.name}" * bool(switch.name) + between * any(bus.name for bus in ends)
