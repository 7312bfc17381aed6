"""OpenDSS itself. This runs only in the child process, and holds one circuit."""

import gc
import os
import pickle
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from typing import BinaryIO

import numpy as np
from dss import DSS, DSSException

from bega_adapters.networks.opendss import surveying
from bega_adapters.networks.opendss.elements import Impedance, Job, Solved, Survey

DSS.AllowDOScmd = DSS.AllowEditor = DSS.AllowForms = DSS.AllowChangeDir = False
gc.disable()  # Nothing here makes cycles, and a collection would copy a fork's pages.
_circuit = DSS.ActiveCircuit
_solution = _circuit.Solution

# At OpenDSS's own 0.0001, a voltage could seem to worsen by noise alone.
_TOLERANCE_PU = 2e-6
_ITERATIONS = 100
# They would move switches under a trial, or only take time.
_IDLE_CLASSES = ("SwtControl", "Fuse", "Relay", "Recloser", "EnergyMeter")
_CONTROL_CLASSES = ("RegControl", "CapControl", "InvControl", "ExpControl")
_CONTROLS_OFF, _CONTROLS_STATIC = -1, 0
_HOLDS_VOLTAGE = 3
_REUSE_FACTORS = 3  # when only a tap has moved: the same figures in a third of the time
_RATED = re.compile(r"^\w+ (\S+) (?:.* )?(?:normamps|ratings)=", re.MULTILINE)
_CODED = re.compile(r"^\w+ (line\.\S+) (?:.* )?linecode=(\S+)", re.MULTILINE)


class _Held:
    switches: dict[str, str]
    disabled: list[str]
    rated: set[str]
    tolerance_pu: float


def build(commands: Sequence[str], patterns: Sequence[str]) -> tuple[int | None, str] | None:
    """Run the script and solve it. On failure: which command, and what OpenDSS said."""
    for at, command in enumerate(commands):
        try:
            if command.lower() == "solve":
                _solves()
            else:
                DSS.Text.Command = command
        except DSSException as error:
            return at, str(error.args[-1])
    _solution.MaxIterations = max(_solution.MaxIterations, _ITERATIONS)
    _solution.MaxControlIterations = max(_solution.MaxControlIterations, _ITERATIONS)
    if _solution.ControlMode != _CONTROLS_OFF:  # those that go by the clock would never act
        _solution.ControlMode = _CONTROLS_STATIC
    _Held.tolerance_pu = _solution.Tolerance
    _Held.rated = _rated("\n".join(commands).lower())
    if _names("SwtControl"):
        _solves()  # to let them act
    _find_switches(patterns)
    for name in (f"{kind}.{name}" for kind in _IDLE_CLASSES for name in _names(kind)):
        _circuit.Disable(name)
    if not _solves():
        return None, "OpenDSS finds no solution for the model as it stands"
    _solution.Tolerance = min(_Held.tolerance_pu, _TOLERANCE_PU)
    # Some generators diverge under a finer tolerance, and leave no way back.
    if _circuit.Generators.Count and not solve([Job()], 1, False)[0]:
        _solution.Tolerance = _Held.tolerance_pu
    _solves()
    return None


def _rated(script: str) -> set[str]:
    """What the script gives a rating. OpenDSS makes one up for the rest."""
    rated = {*_RATED.findall(script)}
    return rated | {line for line, code in _CODED.findall(script) if f"linecode.{code}" in rated}


def _names(kind: str) -> list[str]:
    _circuit.SetActiveClass(kind)
    return list(DSS.ActiveClass.AllNames) if DSS.ActiveClass.Count else []


def _find_switches(patterns: Sequence[str]) -> None:
    """A tie that is disabled becomes one that is open. Iterating the lines would skip it."""
    element, lines, controls = _circuit.ActiveCktElement, _circuit.Lines, {}
    for kind, control in (("Fuse", "manual"), ("SwtControl", "remote")):
        for name in _names(kind):
            _circuit.SetActiveElement(f"{kind}.{name}")
            is_locked = kind == "SwtControl" and element.Properties("Lock").Val.lower() == "yes"
            line = element.Properties("SwitchedObj").Val.lower()
            controls[line] = "none" if is_locked else control
    _Held.switches, _Held.disabled = {}, []
    for number, name in enumerate(_names("Line"), 1):
        lines.idx, line = number, f"line.{name}"
        is_chosen = lines.IsSwitch or any(fnmatchcase(name, each.lower()) for each in patterns)
        is_chosen = is_chosen or controls.get(line, "manual") != "manual"
        if not element.Enabled:
            if not is_chosen:
                _Held.disabled.append(name)
                continue
            element.Enabled = True
            element.Open(1, 0)
            element.Open(2, 0)
        if is_chosen or element.IsOpen(1, 0) or element.IsOpen(2, 0):
            _Held.switches[line] = controls.get(line, "remote")


def survey() -> Survey:
    """Of the circuit that was built."""
    has_controls = any(map(_names, _CONTROL_CLASSES))
    return surveying.survey(_Held.switches, _Held.disabled, has_controls)


def details(names: Sequence[str]) -> dict[str, tuple[Impedance | None, float | None]]:
    """Of each element: its impedance unless it is a transformer, and any rating in amperes."""
    return {name: surveying.details(name, _Held.rated) for name in names}


def solve(jobs: Sequence[Job], workers: int, twice: bool = True) -> list[Solved | None]:
    """Each in a fork, so that none finds a tap, a capacitor or a voltage as another left it."""
    results = _in_forks([partial(_trial, job, False) for job in jobs], workers)
    if (
        twice
        and _circuit.Generators.Count
        and (failed := [at for at, r in enumerate(results) if not r])
    ):
        again = _in_forks([partial(_trial, jobs[at], True) for at in failed], workers)
        for at, result in zip(failed, again, strict=True):
            results[at] = result
    return results


def _in_forks(trials: Sequence[Callable[[], Solved | None]], workers: int) -> list[Solved | None]:
    results: list[Solved | None] = []
    running: list[tuple[int, BinaryIO]] = []
    while len(results) < len(trials):
        while len(running) < workers and len(results) + len(running) < len(trials):
            running.append(_fork(trials[len(results) + len(running)]))
        process, pipe = running.pop(0)
        with pipe:
            answer = pipe.read()
        results.append(None if os.waitpid(process, 0)[1] else pickle.loads(answer))
    return results


def _fork(trial: Callable[[], Solved | None]) -> tuple[int, BinaryIO]:
    reading, writing = os.pipe()
    if process := os.fork():
        os.close(writing)
        return process, os.fdopen(reading, "rb")
    try:
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(trial(), pipe, pickle.HIGHEST_PROTOCOL)
        os._exit(0)
    finally:
        os._exit(1)


def _trial(job: Job, is_second: bool) -> Solved | None:
    if is_second:
        _hold_reactive_power()
        _solution.Tolerance = _Held.tolerance_pu
    else:
        DSS.YMatrix.SolverOptions = _REUSE_FACTORS
    element, loads, regulators = _circuit.ActiveCktElement, _circuit.Loads, _circuit.RegControls
    for number, kva in zip(*job.loads, strict=True):
        loads.idx = number
        loads.kW = kva.real
        loads.kvar = kva.imag
    for name, tap in job.taps.items():
        regulators.Name = name
        surveying.tapped_winding().Tap = tap
    for name, states in job.capacitors.items():
        _circuit.Capacitors.Name = name
        _circuit.Capacitors.States = np.array(states, np.int32)
    for name, conductors, is_open in job.moves:
        _circuit.SetActiveElement(name)
        for terminal in range(1, element.NumTerminals + 1):
            for conductor in conductors:
                (element.Open if is_open else element.Close)(terminal, conductor + 1)
    for command in job.commands:
        DSS.Text.Command = command
    nodes = _circuit.YNodeOrder if job.disabled else ()
    for name in job.disabled:
        _circuit.Disable(name)
    if not _solves():
        return None
    solved = surveying.solved()
    if job.disabled:  # The nodes are then numbered anew.
        numbers = {node: number for number, node in enumerate(_circuit.YNodeOrder, 1)}
        return solved._replace(volts=solved.volts[[0, *(numbers.get(node, 0) for node in nodes)]])
    return solved


def _hold_reactive_power() -> None:
    """OpenDSS often fails on generators that hold a voltage. They keep their present output."""
    held = []
    for generator in _circuit.Generators:
        if generator.Model == _HOLDS_VOLTAGE:
            kvar = -float(np.sum(_circuit.ActiveCktElement.Powers[1::2]))
            held.append(f"edit generator.{generator.Name} model=1 kvar={kvar}")
    for command in held:
        DSS.Text.Command = command


def _solves() -> bool:
    """Controls that never rest raise an error; a flow that diverges only says so."""
    with suppress(DSSException):
        _solution.SolveSnap()
        return bool(_solution.Converged and np.isfinite(_circuit.Losses).all())
    return False
