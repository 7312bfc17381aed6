"""Many loadings of one network, such as the hours of a season."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bega.errors import InputError, Problem
from bega.network import Network

HOURS_PER_WEEK = 168.0

# Loads in one chunk. It bounds the memory that working on any number of loadings takes.
_CHUNK_LOADS = 100_000

Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Loadings:
    """One row for each loading."""

    net_kva: NDArray[np.complexfloating]
    """A column for each bus: its load less its generation, as P + jQ. Capacitors are not in it."""
    hours: NDArray[np.float64]
    """How long each lasts. One of no duration counts only for the limits."""
    source_pu: NDArray[np.float64] | None = None
    """A column for each source, in the order of the buses; by default the network's voltages."""

    def take(self, rows: Rows) -> Loadings:
        """Only these rows."""
        source_pu = None if self.source_pu is None else self.source_pu[rows]
        return Loadings(self.net_kva[rows], self.hours[rows], source_pu)

    def chunks(self, rows: Rows | None = None) -> Iterator[tuple[Rows, Loadings]]:
        """These rows, by default all, a few at a time: their numbers and their loadings."""
        rows = np.arange(len(self.hours)) if rows is None else rows
        size = max(1, _CHUNK_LOADS // self.net_kva.shape[1])
        for start in range(0, len(rows), size):
            yield rows[start : start + size], self.take(rows[start : start + size])

    @classmethod
    def of(cls, network: Network) -> Loadings:
        """The network's own loads, for an hour."""
        net_kva = [complex(b.p_kw - b.gen_kw, b.q_kvar - b.gen_kvar) for b in network.buses]
        return cls(np.array([net_kva]), np.ones(1))

    def moment(self, network: Network, row: int) -> Network:
        """The network under one of the loadings."""
        voltages_pu = iter(() if self.source_pu is None else self.source_pu[row].tolist())
        buses = tuple(
            replace(
                bus,
                p_kw=kva.real,
                q_kvar=kva.imag,
                gen_kw=0.0,
                gen_kvar=0.0,
                source_pu=bus.source_pu and next(voltages_pu, bus.source_pu),
            )
            for bus, kva in zip(network.buses, self.net_kva[row].tolist(), strict=True)
        )
        return replace(network, buses=buses)


def require_usable(network: Network, loadings: Loadings, may_be_empty: bool = False) -> None:
    """Raise `InputError` unless these are loadings of the network, which last some time."""
    rows = np.size(loadings.hours)
    sources = [bus for bus in network.buses if bus.source_pu is not None]
    arrays = [
        ("hours", loadings.hours, (rows,), "one number for each loading"),
        ("net_kva", loadings.net_kva, (rows, len(network.buses)), "a column for each bus"),
    ]
    if loadings.source_pu is not None:
        arrays += [("source_pu", loadings.source_pu, (rows, len(sources)), "a column per source")]
    problems = []
    for name, values, shape, layout in arrays:
        if not isinstance(values, np.ndarray) or values.dtype.kind not in "iufc":
            problems.append(Problem(f"the loadings' {name} is no array of numbers", "Use numpy"))
        elif values.shape != shape:
            message = f"the loadings' {name} has the shape {values.shape}, not {shape}"
            problems.append(Problem(message, f"Give {layout}"))
        else:
            bad = ~np.isfinite(values)
            if name != "net_kva":
                bad |= values < 0 if name == "hours" else values <= 0
            for at in np.argwhere(bad)[:1].tolist():
                message = f"the loadings' {name}{at} cannot be {values[tuple(at)]}"
                problems.append(Problem(message, "Correct it, or leave that loading out"))
    if not (problems or may_be_empty or loadings.hours.any()):
        problems.append(Problem("the loadings last no time", "Give at least one some hours"))
    if problems:
        raise InputError(problems)


class VoltageDependence:
    """Converts between the buses' powers at 1 pu and at their real voltages."""

    def __init__(self, network: Network) -> None:
        self._buses = [at for at, bus in enumerate(network.buses) if bus.follows_voltage]
        dependent = (network.buses[at] for at in self._buses)
        shares_pct = [((b.p_z_pct, b.q_z_pct), (b.p_i_pct, b.q_i_pct)) for b in dependent]
        self._z, self._i = np.array(shares_pct).reshape(-1, 2, 2).transpose(1, 2, 0) / 100

    def drawn(
        self, kva: NDArray[np.complex128], v_pu: NDArray[np.float64]
    ) -> NDArray[np.complex128]:
        """The real powers, from those at 1 pu. The last axis is by bus."""
        return self._scaled(kva, v_pu, 1)

    def at_one_pu(
        self, kva: NDArray[np.complex128], v_pu: NDArray[np.float64]
    ) -> NDArray[np.complex128]:
        """The reverse of `drawn`."""
        return self._scaled(kva, v_pu, -1)

    def _scaled(
        self, kva: NDArray[np.complex128], v_pu: NDArray[np.float64], power: int
    ) -> NDArray[np.complex128]:
        if not self._buses:
            return kva
        live_pu = np.where(v_pu > 0, v_pu, 1.0)[..., self._buses]
        p, q = (
            np.maximum(1 + z * (live_pu**2 - 1) + i * (live_pu - 1), 0.01) ** power
            for z, i in zip(self._z, self._i, strict=True)
        )
        scaled = kva.copy()
        scaled.real[..., self._buses] *= p
        scaled.imag[..., self._buses] *= q
        return scaled

    def without(self, network: Network) -> Network:
        """The network with those loads at constant power."""
        buses = list(network.buses) if self._buses else []
        for at in self._buses:
            buses[at] = replace(buses[at], p_z_pct=0.0, p_i_pct=0.0, q_z_pct=0.0, q_i_pct=0.0)
        return replace(network, buses=tuple(buses)) if buses else network
