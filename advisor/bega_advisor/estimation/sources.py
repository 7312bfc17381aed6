"""The sources' voltages, from meters at the sources or on the busbars behind their transformers."""

from statistics import fmean

from bega.flow import Flow
from bega_advisor.estimation.layout import Layout
from bega_advisor.estimation.meters import Meters
from bega_advisor.estimation.taps import MAX_DEVIATION
from bega_advisor.profiles import Floats


class SourceVoltages:
    """`pu` is by bus, as `Sweep.solve` takes it. An implausible meter is not used."""

    def __init__(self, layout: Layout, meters: Meters) -> None:
        buses = layout.network.buses
        self.pu: Floats = layout.nominal.source_pu.copy()
        self.measured: list[int] = []
        self.inferred: dict[int, dict[int, float]] = {}
        """Sources that are set so as to give their busbars the measured voltages."""
        read_pu = {bus: kv / buses[bus].kv for bus, kv in meters.bus("voltage_kv").items()}
        for bus, value_pu in read_pu.items():
            source = layout.source_of.get(bus)
            if source is None or abs(value_pu / (buses[source].source_pu or 1) - 1) > MAX_DEVIATION:
                continue
            if bus == source:
                self.measured.append(source)
                self.pu[source] = value_pu
            elif source not in read_pu:
                self.inferred.setdefault(source, {})[bus] = value_pu

    def correct(self, flow: Flow) -> float:
        """Move each inferred source as a tap changer would; returns the largest move in pu."""
        largest_pu = 0.0
        for source, busbars in self.inferred.items():
            error_pu = fmean([value_pu - flow.v_pu[bus] for bus, value_pu in busbars.items()])
            self.pu[source] += error_pu
            largest_pu = max(largest_pu, abs(error_pu))
        return largest_pu
