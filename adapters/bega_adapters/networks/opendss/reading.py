"""An OpenDSS master file as an unbalanced network."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from bega.check import validation
from bega.errors import Problem
from bega.network import Bus, Network
from bega.wording import counted, listed, quoted
from bega_adapters.networks.file import NetworkFile
from bega_adapters.networks.opendss.child import check_installed
from bega_adapters.networks.opendss.model import OpenDssModel
from bega_adapters.networks.opendss.script import read_script
from bega_adapters.networks.opendss.session import Session
from bega_adapters.tables import raise_problems

_DEAD_PU = 0.5


def read(file: NetworkFile) -> Network:
    """Raises `InputError` with every problem found."""
    check_installed()
    script = read_script(file.path)
    model = OpenDssModel(script.commands, tuple(file.choices.switches))
    session = model.session(script)
    network = replace(session.equivalent.network, unbalanced=model)
    raise_problems([*_unmatched(file, session)])
    sound = tuple(each for each in network.tap_changers if not validation.tap_fault(each, network))
    network = replace(
        network,
        buses=tuple(_placed(network, script.coordinates)),
        tap_changers=sound,
        warnings=(*_warnings(session), *script.passed_over),
    )
    raise_problems([replace(each, file=str(file.path)) for each in validation.problems(network)])
    return network


def _unmatched(file: NetworkFile, session: Session) -> Iterator[Problem]:
    lines = [name.removeprefix("line.") for name in session.layout.survey.switches]
    for pattern in file.choices.switches:
        if not any(fnmatchcase(line, pattern.lower()) for line in lines):
            message = f"no line's name matches the switch pattern {quoted(pattern)}"
            yield Problem(message, "Give a whole name, with * for any letters: sw*", str(file.path))


def _placed(network: Network, coordinates: Mapping[str, tuple[float, float]]) -> Iterator[Bus]:
    """A source or a secondary with no place of its own is drawn at the bus that it joins."""
    places = dict(coordinates)
    for branch in network.branches:
        for near, far in ((branch.from_bus, branch.to_bus), (branch.to_bus, branch.from_bus)):
            if branch.kind == "transformer" and near in coordinates:
                places.setdefault(far, coordinates[near])
    for bus in network.buses:
        yield replace(bus, x=place[0], y=place[1]) if (place := places.get(bus.id)) else bus


def _warnings(session: Session) -> Iterator[str]:
    layout, survey = session.layout, session.layout.survey
    tracing, network = layout.tracing, session.equivalent.network

    def some(names: list[str], noun: str) -> str:
        return f"{counted(len(names), noun)} ({listed(names, 3)})"

    if not network.switches:
        yield "No line is marked as a switch. Choose some by their names, with --switches."
    if survey.disabled:
        yield (
            f"Left out as disabled: {some(list(survey.disabled), 'line')}. If any is a tie, name "
            "it with --switches."
        )
    if unreached := [bus for bus in survey.base_kv if bus not in layout.stands_for]:
        yield f"Left out, as no switching could connect them to a source: {some(unreached, 'bus')}."
    lines = {span.id: span.elements[0] for span in layout.spans}
    if crossed := [each.id for each in network.switches if tracing.is_crossed(lines[each.id])]:
        yield f"Never operated, as they would join different phases: {some(crossed, 'switch')}."
    dead = [
        each.name.removeprefix("load.")
        for each in survey.injections
        if each.v_pu < _DEAD_PU
        and layout.bus_of_node[max(each.nodes)] in session.equivalent.supplied
    ]
    if dead:
        yield f"Without supply in the model, for want of a phase: {some(dead, 'load')}."
    overloaded = [
        span.id
        for at, span in enumerate(layout.spans)
        if span.to_bus in layout.secondary and span.from_bus not in layout.secondary
        if np.max(session.flow.current_a[at, 0])
        > (session.details[span.elements[0].name][1] or np.inf)
    ]
    if overloaded:
        yield (
            f"Overloaded in the model: {some(overloaded, 'service transformer')}. No switching "
            "changes their load, so it is not held against a plan."
        )
