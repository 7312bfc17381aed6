"""Load and generation over time, and the two built-in profiles."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bega.loadings import Loadings
from bega.network import Network

Powers = NDArray[np.complex128]
Floats = NDArray[np.float64]

DAY_S = 86_400.0

# Shares of the nominal power at each hour from midnight. Made up to look typical, not measured.
# fmt: off
_RESIDENTIAL = (
    0.42, 0.36, 0.33, 0.32, 0.33, 0.39, 0.53, 0.68, 0.66, 0.57, 0.53, 0.54,
    0.57, 0.55, 0.53, 0.57, 0.68, 0.86, 0.98, 1.00, 0.94, 0.82, 0.67, 0.52,
)
_COMMERCIAL = (
    0.30, 0.29, 0.28, 0.28, 0.29, 0.32, 0.42, 0.62, 0.85, 0.96, 1.00, 1.00,
    0.96, 0.97, 0.98, 0.95, 0.88, 0.74, 0.58, 0.47, 0.40, 0.36, 0.33, 0.31,
)
_SOLAR = (
    0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.03, 0.17, 0.39, 0.63, 0.83, 0.96,
    1.00, 0.96, 0.83, 0.63, 0.39, 0.17, 0.03, 0.00, 0.00, 0.00, 0.00, 0.00,
)
# fmt: on
_DISTRICTS = 9
_ROOFTOP_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Loading:
    """P + jQ of each bus at one moment, in the network's order."""

    network: Network
    load_kva: Powers
    """In place of each bus's `p_kw` and `q_kvar`."""
    gen_kva: Powers
    """In place of `gen_kw` and `gen_kvar`."""

    def to_network(self) -> Network:
        """The network with these loads and this generation."""
        return self.network.with_powers(self.load_kva.tolist(), self.gen_kva.tolist())


class Profile(ABC):
    """One period of loading, which repeats."""

    duration_s = DAY_S
    step_s = 900.0
    """The usual time between its values."""
    start_s = 0.0
    """Its start, in seconds after midnight by its own clock; 0 if that is not known."""
    warnings: tuple[str, ...] = ()
    is_steady = False
    _times_s: Floats = np.zeros(0)
    """If it has values at given times: those, and then its end."""

    def __init__(self, network: Network) -> None:
        self.network = network
        buses = network.buses
        self._load_kva: Powers = np.array([complex(bus.p_kw, bus.q_kvar) for bus in buses])
        self._gen_kva: Powers = np.array([complex(bus.gen_kw, bus.gen_kvar) for bus in buses])
        self._generates = self._load_kva.real < 0
        self.has_load: NDArray[np.bool_] = self._load_kva != 0
        """For each bus, whether it does at any time."""
        self.has_generation: NDArray[np.bool_] = self._gen_kva != 0

    def at(self, time_s: float, *, noise_pct: float = 0.0, seed: int = 0) -> Loading:
        """The loading this long after the start.

        `noise_pct` is the standard deviation of an independent factor on each bus's load. The
        same time and seed always give the same noise.
        """
        load_kva, gen_kva = self._powers(time_s % self.duration_s)
        if noise_pct:
            random = np.random.default_rng([seed, abs(round(time_s * 1000))])
            load_kva = load_kva * random.normal(1, noise_pct / 100, len(load_kva)).clip(0)
        return Loading(self.network, load_kva, gen_kva)

    def loadings(self, step_s: float | None = None, duration_s: float | None = None) -> Loadings:
        """One loading for each of its own values, which lasts until the next.

        With either argument, one for each step from the start; the profile repeats.
        """
        times_s = self._times_s
        if step_s or duration_s or not len(times_s):
            step_s, duration_s = step_s or self.step_s, duration_s or self.duration_s
            times_s = np.append(np.arange(0, duration_s - 1e-6 * step_s, step_s), duration_s)
        # Single precision keeps a year of quarter-hours at 280 kB a bus.
        net_kva = np.zeros((len(times_s) - 1, len(self.network.buses)), np.complex64)
        for row, time_s in enumerate(times_s[:-1].tolist()):
            net_kva[row] = np.subtract(*self._powers(time_s % self.duration_s))
        return Loadings(net_kva, np.diff(times_s) / 3600)

    @abstractmethod
    def _powers(self, time_s: float) -> tuple[Powers, Powers]:
        """New arrays of load and of generation, at a time within the period."""


class Steady(Profile):
    """The loads of the network file."""

    is_steady = True

    def _powers(self, time_s: float) -> tuple[Powers, Powers]:
        return self._load_kva.copy(), self._gen_kva.copy()


class Day(Profile):
    """Districts of homes, businesses, and homes with solar roofs, in turn. Generators are solar.

    A district is a run of loads in the file's order, which mostly makes them neighbours. Mixed
    bus by bus, every feeder would have the same shape, and the best state would never change.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        consumes = self._load_kva.real > 0
        district = (np.cumsum(consumes) - 1) * _DISTRICTS // max(int(consumes.sum()), 1)
        self._shape = np.where(self._generates, 2, district % 3 == 1)
        self._roof_kw = (consumes & (district % 3 == 2)) * self._load_kva.real * _ROOFTOP_SHARE

    def _powers(self, time_s: float) -> tuple[Powers, Powers]:
        shapes = _RESIDENTIAL, _COMMERCIAL, _SOLAR
        now = np.array([np.interp(time_s / 3600, range(24), shape, period=24) for shape in shapes])
        return self._load_kva * now[self._shape] - self._roof_kw * now[2], self._gen_kva * now[2]
