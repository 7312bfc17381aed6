"""Remembered arrays in the order of today's network, which a reload may have changed."""

from collections.abc import Iterable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bega.loadings import Loadings
from bega.network import Network
from bega.topology.wiring import Wiring
from bega_advisor.estimation.layout import Layout
from bega_advisor.history.remembered import Array, shared
from bega_advisor.profiles import Floats, Powers


class Columns:
    """A network's buses, and the feeders that they are on in its normal state."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.buses = shared(tuple(network.bus_index))
        self.load_kva: Powers = np.array([complex(b.p_kw, b.q_kvar) for b in network.buses])
        self.gen_kva: Powers = np.array([complex(b.gen_kw, b.gen_kvar) for b in network.buses])
        self._sources = {b.id: b.source_pu for b in network.buses if b.source_pu is not None}
        self._drawn_kw: WeakKeyDictionary[Array, Floats] = WeakKeyDictionary()

    @cached_property
    def _feeder_of(self) -> NDArray[np.intp]:
        layout = Layout(Wiring(self.network), self.network.normally_open)
        feeder_of, count = np.zeros(len(self.buses), np.intp), 0
        for bus in range(len(self.buses)):
            if not feeder_of[bus] and bus not in layout.source_of:
                count += 1
                feeder_of[list(layout.feeders_at([bus]))] = count
        return feeder_of

    def feeders_kw(self, net_kva: NDArray[np.complexfloating]) -> Floats:
        """What the whole site draws, and then each feeder."""
        sums = np.bincount(self._feeder_of, net_kva.real).astype(np.float64)
        sums[0] = sums.sum()
        return sums

    def drawn_kw(self, array: Array) -> Floats:
        """`feeders_kw` of a remembered loading."""
        if (known := self._drawn_kw.get(array)) is None:
            known = self._drawn_kw[array] = self.feeders_kw(self.rows(array)[0])
        return known

    @cached_property
    def small_kw(self) -> Floats:
        """What counts as small, for the site and on each feeder."""
        return self.feeders_kw(abs(self.load_kva) + abs(self.gen_kva) + 0j) / 20

    def array(self, net_kva: Powers, source_pu: Floats | None = None) -> Array:
        """One or more rows, to be remembered with the sources' voltages: by bus, or the file's."""
        at, sources = self.network.bus_index, self._sources
        if source_pu is not None:
            sources = {bus: float(source_pu[at[bus]]) for bus in sources}
        return Array(self.buses, np.atleast_2d(net_kva).astype(np.complex64), sources)

    def rows(self, array: Array) -> NDArray[np.complex64]:
        """A new bus gets its nominal load, scaled as the others' was."""
        if array.buses is self.buses or array.buses == self.buses:
            return array.net_kva
        position = self.network.bus_index
        pairs = [(then, position[bus]) for then, bus in enumerate(array.buses) if bus in position]
        then, now = np.array(pairs, np.intp).reshape(-1, 2).T
        nominal_kw = self.load_kva.real[now].clip(0).sum()
        drawn_kw = array.net_kva.real[:, then].clip(0).sum(axis=1)
        scale = drawn_kw / nominal_kw if nominal_kw else np.ones(len(drawn_kw))
        rows = np.outer(scale, self.load_kva).astype(np.complex64)
        rows[:, now] = array.net_kva[:, then]
        return rows

    def stack(self, weighted: Iterable[tuple[Array, float]]) -> Loadings:
        """Arrays, each with the hours of its rows."""
        arrays, hours = zip(*weighted, strict=True)
        counts = [len(array.net_kva) for array in arrays]
        source_pu = [
            [array.source_pu.get(bus, pu) for array in arrays] for bus, pu in self._sources.items()
        ]
        return Loadings(
            np.concatenate([self.rows(array) for array in arrays]),
            np.repeat(np.array(hours, np.float64), counts),
            np.repeat(np.array(source_pu).reshape(-1, len(arrays)).T, counts, axis=0),
        )


_last: Columns | None = None


def columns_of(network: Network) -> Columns:
    """The last one is kept: a site's network changes only at a reload."""
    global _last
    if _last is None or _last.network is not network:
        _last = Columns(network)
    return _last
