"""A small unbalanced model of our own, and OpenDSS driven directly as the reference for it."""

from pathlib import Path

import numpy as np

from bega_adapters.networks import TableChoices, read_network

TOWN = Path(__file__).parents[1] / "config" / "unbalanced" / "town.dss"


def town_file(folder, *more):
    """The town, with these commands before its voltage bases are set."""
    text = TOWN.read_text().replace("Set VoltageBases", "\n".join([*more, "Set VoltageBases"]))
    (path := Path(folder) / "town.dss").write_text(text)
    return path


def town(folder, *more, **choices):
    return read_network(town_file(folder, *more), TableChoices(**choices))


class Reference:
    """A model compiled afresh by OpenDSS, with these switches open and all the others closed."""

    def __init__(self, path, switches=(), opened=(), *more):
        from dss import DSS

        DSS.AllowChangeDir = False
        self._engine = engine = DSS.NewContext()
        self.circuit = circuit = engine.ActiveCircuit
        engine.Text.Command = f'redirect "{path}"'
        for name in switches:
            action = "open" if name in opened else "close"
            engine.Text.Commands(
                [f"enable line.{name}", *(f"{action} line.{name} {n}" for n in "12")]
            )
        engine.Text.Commands([*more, "set tolerance=1e-7 maxiterations=200", "solve"])
        assert circuit.Solution.Converged
        self.loss_kw = circuit.Losses[0] / 1e3
        self.supplied_kw = -circuit.TotalPower[0]
        self.volts = dict(zip(circuit.AllNodeNames, circuit.AllBusVmag, strict=True))
        self.dead_loads = {
            load.Name
            for load in circuit.Loads
            if min(circuit.ActiveCktElement.VoltagesMagAng[::2][: load.Phases]) < 400 * load.kV
        }

    def primary_pu(self):
        """Of the live nodes at 12.47 kV."""
        return [v / 7199.558 for v in self.volts.values() if 4000 < v < 10_000]

    def unbalances_pct(self):
        """By three-phase bus of the primary."""
        buses = (bus for bus in self.circuit.Buses if bus.NumNodes == 3 and bus.kVBase > 1)
        return {bus.Name: 100 * bus.SeqVoltages[2] / bus.SeqVoltages[1] for bus in buses}

    def max_unbalance_pct(self):
        return max(self.unbalances_pct().values())

    def currents_a(self, element):
        self.circuit.SetActiveElement(element)
        return np.array(self.circuit.ActiveCktElement.CurrentsMagAng[::2])
