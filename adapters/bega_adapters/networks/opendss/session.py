"""A circuit that is built in OpenDSS, and the trials that are put to it."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from bega.errors import InputError, Problem
from bega.topology.wiring import BOTH_ENDS
from bega.unbalanced import Operating, PhaseFlow, Trial
from bega.workers import workers
from bega_adapters.networks.opendss.child import Child, ChildError, check_installed
from bega_adapters.networks.opendss.elements import Job
from bega_adapters.networks.opendss.equivalent import Equivalent
from bega_adapters.networks.opendss.layout import Layout
from bega_adapters.networks.opendss.readout import Readout
from bega_adapters.networks.opendss.script import Script
from bega_adapters.networks.opendss.tracing import Tracing

BUILD_S = 180.0
_TRIAL_S, _TRIAL_S_PER_NODE = 10.0, 2e-4
_REMEMBERED_BUSES = 200_000  # over all the flows that are kept: some 50 MB


class Session:
    """The circuit, built in a child process, with the way to and from its equivalent."""

    def __init__(self, script: Script, switch_patterns: Sequence[str]) -> None:
        check_installed()
        self._child = child = Child("bega_adapters.networks.opendss.engine")
        file = script.origins[0].file
        try:
            if failed := child.setup("build", script.commands, switch_patterns, timeout_s=BUILD_S):
                raise InputError([_problem(script, *failed)])
            survey = child.call("survey", timeout_s=BUILD_S)
            self.layout = layout = Layout(survey, Tracing(survey))
            names = [e.name for span in layout.spans[len(survey.sources) :] for e in span.elements]
            self.details = child.call("details", names, timeout_s=BUILD_S)
        except ChildError as error:
            child.close()
            remedy = "Check that the model solves in OpenDSS, or give a smaller part of it"
            raise InputError([Problem(str(error), remedy, file)]) from None
        except BaseException:
            child.close()
            raise
        self._readout = Readout(layout)
        self.flow = self._readout.flow(survey.solved)
        """As the script leaves it."""
        self.equivalent = Equivalent(layout, self.details, self.flow)
        self._known: OrderedDict[Any, PhaseFlow | None] = OrderedDict()
        self._lock = threading.Lock()

    def close(self) -> None:
        self._child.close()

    def solve(self, trials: Sequence[Trial]) -> list[PhaseFlow | None]:
        """A trial that was made lately is not made again."""
        operatings = {id(trial.operating): trial.operating for trial in trials}
        if any(len(each.load_kva) != len(self.flow.v_pu) for each in operatings.values()):
            message = "the network no longer has the buses of its OpenDSS model"
            raise InputError([Problem(message, "Change the model's files, and read it again")])
        digests = {key: _digest(operating) for key, operating in operatings.items()}
        keys = [
            (digests[id(t.operating)], t.open_branches, t.standing and repr(t.standing.positions))
            for t in trials
        ]
        with self._lock:
            new = {key: t for key, t in zip(keys, trials, strict=True) if key not in self._known}
            flows = dict(zip(new, self._solved([*new.values()]), strict=True))
            results = [flows[key] if key in flows else self._known[key] for key in keys]
            for key, flow in zip(keys, results, strict=True):
                if flow:  # a failure may have been the machine's
                    self._known[key] = flow
                    self._known.move_to_end(key)
            while len(self._known) * (len(self.flow.v_pu) + 100) > _REMEMBERED_BUSES:
                self._known.popitem(last=False)
        return results

    def _solved(self, trials: Sequence[Trial]) -> list[PhaseFlow | None]:
        if not trials:
            return []
        operatings = {id(trial.operating): trial.operating for trial in trials}
        changes = {key: self._changes(operating) for key, operating in operatings.items()}
        jobs = [self._job(trial, changes[id(trial.operating)]) for trial in trials]
        timeout_s = _TRIAL_S + len(jobs) * (1 + _TRIAL_S_PER_NODE * len(self.layout.survey.nodes))
        try:
            results = self._child.call("solve", jobs, workers(), timeout_s=timeout_s)
        except ChildError:
            return [None] * len(jobs)
        return [solved and self._readout.flow(solved) for solved in results]

    def _changes(self, operating: Operating) -> Job:
        survey, network = self.layout.survey, self.equivalent.network
        numbers, kva, commands = self.equivalent.powers.changes(operating)
        for source in survey.sources:
            bus = self.layout.bus_index[name := source.conductors.name]
            if (factor := operating.source_pu[bus] / (network.buses[bus].source_pu or 1)) != 1:
                commands.append(f'edit "{name}" pu={source.pu * factor}')
        taps, ranges = {}, {each.name: each for each in survey.regulators}
        for branch, position in operating.taps.items():
            for name in self._readout.regulators.get(branch, ()):
                if moved := round(position - self.flow.taps[branch]):
                    tap = survey.solved.taps[name] + moved * ranges[name].step
                    taps[name] = min(max(tap, ranges[name].lowest), ranges[name].highest)
                if not (branch in operating.regulating or ranges[name].is_reversible):
                    commands.append(_held_still(name))
        return Job(commands, (numbers, kva), taps=taps)

    @cached_property
    def _open(self) -> frozenset[int]:
        spans, is_open = self.layout.spans, self.layout.tracing.is_open
        return frozenset(at for at, span in enumerate(spans) if is_open(span.elements[0]))

    def _without_supply(self, trial: Trial) -> tuple[list[str], list[str]]:
        """The generation and the regulators that stop. OpenDSS would run them in their islands."""
        infeeds, regulators = self.equivalent.powers.infeeds, self._readout.regulators
        if not (infeeds or regulators):
            return [], []
        wiring = self.equivalent.wiring
        cuts = [BOTH_ENDS * (at in trial.open_branches) for at in range(len(wiring.from_bus))]
        live = set[int]().union(*(tree.via for tree in wiring.trace(wiring.heads, cuts)))
        return (
            [name for bus in infeeds if bus not in live for name in infeeds[bus]],
            [name for b in regulators if wiring.to_bus[b] not in live for name in regulators[b]],
        )

    def _job(self, trial: Trial, changes: Job) -> Job:
        moves = [
            (element.name, conductors, at in trial.open_branches)
            for at in sorted(trial.open_branches ^ self._open)
            for element in self.layout.spans[at].elements
            for stays_open in [() if at in self._open else element.open]
            for conductors in [[c for c in range(element.phases) if c not in stays_open]]
        ]
        disabled, idle = self._without_supply(trial)
        commands = [*changes.commands, *map(_held_still, idle)]
        job = changes._replace(moves=moves, commands=commands, disabled=disabled)
        if trial.standing:
            taps, capacitors = cast(tuple[Any, Any], trial.standing.positions)
            commands = [*job.commands, "set controlmode=off"]
            return job._replace(commands=commands, taps=taps, capacitors=capacitors)
        return job


def _held_still(regulator: str) -> str:
    return f'edit "regcontrol.{regulator}" maxtapchange=0'


def _digest(operating: Operating) -> bytes:
    *arrays, taps, regulating = operating
    content = b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)
    rest = repr((sorted(taps.items()), sorted(regulating))).encode()
    return hashlib.blake2b(content + rest).digest()


def _problem(script: Script, command: int | None, said: str) -> Problem:
    if command is None:
        remedy = "Check its loads, its voltage bases and the settings of its controls"
        return Problem(said, remedy, script.origins[0].file)
    first = " ".join(said.strip().splitlines()[:2]).strip(" .")[:300]
    return script.origins[command].problem(f"OpenDSS says: {first}", "Correct this line")
