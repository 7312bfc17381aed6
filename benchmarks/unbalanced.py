"""Unbalanced feeders: `bega solve` against branch exchange scripted in OpenDSS.

python -m benchmarks.unbalanced [MASTER.dss ...] [--v-min PU] [--no-peer]
"""

import argparse
import json
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from dss import DSS, DSSException

from bega import Limits, solve
from bega.topology.wiring import Wiring
from bega_adapters.networks import read_network
from bega_adapters.networks.opendss.script import read_script

TOWN = Path(__file__).parents[1] / "config" / "unbalanced" / "town.dss"
LEAST_RATIO, FROM_BUSES = 20, 10_000


class Peer:
    """What an engineer would script: solve every exchange, make the best, and go round again.

    It is handed each loop's switches, and heeds no limit but that no node may go dead.
    """

    def __init__(self, path, network):
        self.wiring, self.solves = Wiring(network), 0
        self.open = set(network.normally_open)
        DSS.AllowChangeDir = False
        self.circuit = circuit = DSS.ActiveCircuit
        for command in read_script(path).commands:
            if command == "Solve":
                circuit.Solution.SolveSnap()
            else:
                DSS.Text.Command = command
        for tie in self.open:
            DSS.Text.Commands([f"enable line.{tie}", f"open line.{tie} 1"])
        circuit.Solution.SolveSnap()
        self.taps = [each.TapNumber for each in circuit.RegControls]
        self.steps = [each.States for each in circuit.Capacitors]
        self.live = circuit.AllBusVmag > 0.5 * np.minimum(circuit.AllBusVmag.max(), 100)
        self.before_v = circuit.AllBusVmag
        self.loss_kw = circuit.Losses[0] / 1e3

    def move(self, closes, opens):
        commands = [f"close line.{closes} 1", f"close line.{closes} 2", f"open line.{opens} 1"]
        DSS.Text.Commands(commands)

    def solved_kw(self):
        circuit = self.circuit
        self.solves += 1
        for regulator, tap in zip(circuit.RegControls, self.taps, strict=True):
            regulator.TapNumber = tap
        for capacitor, steps in zip(circuit.Capacitors, self.steps, strict=True):
            capacitor.States = steps
        try:
            circuit.Solution.SolveSnap()
        except DSSException:
            return np.inf
        is_supplied = (circuit.AllBusVmag > 0.5 * self.before_v)[self.live].all()
        return circuit.Losses[0] / 1e3 if circuit.Solution.Converged and is_supplied else np.inf

    def exchanges(self):
        wiring, via = self.wiring, {}
        for tree in wiring.trace(wiring.heads, wiring.cuts(self.open)):
            via |= tree.via
        for tie in sorted(self.open):
            branch = wiring.branch_of[tie]
            if wiring.from_bus[branch] in via and wiring.to_bus[branch] in via:
                one, other = wiring.loop(branch, via, via)
                yield from ((tie, s) for b, _ in one + other for s in wiring.switches_on.get(b, ()))

    def run(self):
        while True:
            losses_kw = {}
            for tie, switch in self.exchanges():
                self.move(tie, switch)
                losses_kw[tie, switch] = self.solved_kw()
                self.move(switch, tie)
            best = min(losses_kw, key=losses_kw.get, default=None)
            if best is None or losses_kw[best] > self.loss_kw - 0.01:
                return
            self.move(*best)
            self.open ^= {*best}
            self.loss_kw = losses_kw[best]


def whole_command(path, *flags):
    started = time.perf_counter()
    command = [sys.executable, "-m", "bega_daemon", "solve", path, "--json", *flags]
    advisory = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    return time.perf_counter() - started, advisory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, default=[TOWN])
    parser.add_argument("--v-min", type=float, default=Limits().v_min_pu)
    parser.add_argument("--no-peer", action="store_true")
    arguments, is_met = parser.parse_args(), True
    whole_command(TOWN)  # compiles the kernels
    for path in arguments.models:
        whole_s, advisory = whole_command(path, "--v-min", str(arguments.v_min))
        plan, report = advisory["best_effort"] or advisory, advisory["search"]
        network = read_network(path)
        unrated = replace(network, branches=tuple(replace(b, max_a=None) for b in network.branches))
        free = solve(unrated, limits=Limits(v_min_pu=arguments.v_min))
        after_kw = plan["after"]["loss_kw"] if plan["after"] else np.nan
        free_kw = figures.loss_kw if (figures := (free.best_effort or free).after) else np.nan
        print(
            f"{path.name}: {advisory['before']['loss_kw']:.2f} to {after_kw:.2f} kW "
            f"({free_kw:.2f} without ratings), {'' if report['proven_optimal'] else 'not '}proven; "
            f"{sum(bool(step['failures']) for step in plan['steps'])} of {len(plan['steps'])} "
            f"steps fail; search {report['seconds']:.1f} s, whole command {whole_s:.1f} s"
        )
        if arguments.no_peer:
            continue
        started = time.perf_counter()
        peer = Peer(path, network)
        built = time.perf_counter()
        peer.run()
        ended = time.perf_counter()
        ratio = (ended - started) / whole_s
        print(
            f"  scripted: {peer.loss_kw:.2f} kW in {peer.solves} flows; "
            f"search {ended - built:.1f} s ({(ended - built) / report['seconds']:.1f} times), "
            f"whole {ended - started:.1f} s ({ratio:.1f} times)"
        )
        is_met &= ratio >= LEAST_RATIO or peer.circuit.NumBuses < FROM_BUSES
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
