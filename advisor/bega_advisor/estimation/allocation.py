"""Load allocation: the weighted estimate, repeated until the power flow bears it out."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bega.errors import NotConvergedError
from bega.flow import Flow
from bega.kernels.estimation import Zones
from bega_advisor.estimation import directions
from bega_advisor.estimation.conditions import FACTORS, LOAD, REACTIVE, Belief
from bega_advisor.estimation.fit import Fit, improved
from bega_advisor.estimation.inflows import Inflows, Inlets
from bega_advisor.estimation.layout import Layout
from bega_advisor.estimation.loads import Loads
from bega_advisor.estimation.meters import Meters
from bega_advisor.estimation.sources import SourceVoltages
from bega_advisor.estimation.taps import Taps
from bega_advisor.estimation.zones import UNMETERED, find_zones
from bega_advisor.profiles import Floats, Powers

_MAX_SWEEPS = 30
_MAX_RETREATS = 6
_DAMPED_AFTER = 6
_LIGHTEST = 0.01
_SETTLED = 2e-4
_SETTLED_PU = 1e-6


class Allocation:
    """The likeliest loads and generation, and their power flow.

    Raises:
        NotConvergedError: if the meters ask for loads that the network cannot carry.
    """

    def __init__(
        self, layout: Layout, meters: Meters, max_scale: float, prior: Belief, pattern: Floats
    ) -> None:
        """`prior` and `pattern` are what earlier readings lead us to expect."""
        self.layout, self.meters, self._max_scale = layout, meters, max_scale
        self.loads = loads = Loads(layout.nominal, meters, layout.supplied, pattern)
        self._prior = loads.informed(prior, max_scale)
        self._load_level = max(float(self._prior.mean[LOAD]), _LIGHTEST)
        self.taps = Taps(layout, meters)
        self.sources = SourceVoltages(layout, meters)
        metered = meters.branch("p_kw").keys() | meters.branch("current_a").keys()
        self.zone_of, self.zones = find_zones(layout, frozenset(filter(layout.conducts, metered)))
        self.free_load = self.by_zone(loads.free_load)
        self.fit = Fit.starting_at(self.prior.mean[None], len(self.zones))
        self.alternatives: Fit | None = None
        """Where amperes allow several, the likeliest first."""
        self.model: Zones | None = None
        """None if the branch meters have nothing to settle."""
        self.load_kva: Powers
        """Each bus's `p_kw` and `q_kvar`; and below, its `gen_kw` and `gen_kvar`."""
        self.gen_kva: Powers
        self.flow = self._converge()

    def by_zone(self, values: Powers | Floats) -> list[complex]:
        """The sum of a bus array in each zone."""
        return list(self.zone_sums(values).tolist())

    def zone_sums(self, values: Powers | Floats) -> Powers:
        """The same, for an array with a row for each bus."""
        sums = np.zeros((len(self.zones), *values.shape[1:]), np.complex128)
        width, places = sums[0].size, self.zone_of
        if width > 1:
            places = (places[:, None] * width + np.arange(width)).ravel()
        # `at` is ten times as quick on flat arrays of one type.
        np.add.at(sums.ravel(), places, values.astype(np.complex128).ravel())
        return sums

    @cached_property
    def inflows(self) -> Inflows:
        """What enters each zone in the end."""
        return self._inlets.at(self.flow)

    @cached_property
    def _inlets(self) -> Inlets:
        return Inlets(self.layout, self.zones, self.meters)

    @cached_property
    def _parents(self) -> NDArray[np.intp]:
        return np.array([zone.parent for zone in self.zones], np.intp)

    @cached_property
    def _zone_basis_kva(self) -> Powers:
        return self.zone_sums(self.loads.basis_kva)

    def at_one_pu(self, kva: Powers) -> Powers:
        """From what the buses really draw or give, the figures that a network file would have."""
        return self.layout.dependence.at_one_pu(kva, self.flow.v_pu)

    @cached_property
    def ambiguous(self) -> set[int]:
        """Zones whose current meter leaves the direction of flow in doubt."""
        if self.model is None or self.alternatives is None:
            return set()
        return directions.in_doubt(self.model, self.alternatives)

    @property
    def prior(self) -> Belief:
        """The site's factors, before the branch meters are read."""
        return self._prior.with_reactive(self._load_level)

    @property
    def belief(self) -> Belief:
        """The site's factors, now that the meters are read."""
        if self.model is None:
            return self._prior
        variance = self.fit.site_variance[0]
        if rivals := self.alternatives:
            variance = variance + directions.chances(rivals) @ (rivals.site - self.fit.site) ** 2
        found = Belief(self.fit.site[0], variance).with_reactive(1 / self._load_level)
        if np.isnan(self.model.read_kva[:, 1]).all():
            # Without a Q, it has only taken up what the other factors missed.
            for values, before in zip(found, self._prior, strict=True):
                values[REACTIVE] = before[REACTIVE]
        return found

    @cached_property
    def concentration(self) -> Floats:
        """By zone and factor: 1 if a single element is behind it, and 1/n for n equal ones."""
        sizes = np.abs(self.loads.basis_kva)
        squares, totals = self.zone_sums(sizes**2).real, self.zone_sums(sizes).real
        return np.asarray(squares / np.maximum(totals**2, 1e-12))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest of each factor in each zone."""
        lowest = np.zeros((len(self.zones), len(FACTORS)))
        highest = np.ones_like(lowest)
        usual_kw = self._zone_basis_kva[:, LOAD].real
        nominal_kw = np.real(self.free_load)
        np.divide(nominal_kw, usual_kw, out=highest[:, LOAD], where=usual_kw > 0)
        highest[:, LOAD] *= self._max_scale
        return lowest, highest

    def _converge(self) -> Flow:
        """Each step of the fit takes no account of losses; the next sweep brings them in."""
        has_work = len(self.zones) > 1 and self.loads.basis_kva[self.zone_of != UNMETERED].any()
        carried = np.zeros_like(self.fit.local)
        sweep = self.layout.sweep(self.taps.as_measured(self.layout.network))
        retreats, is_settled = 0, False
        for attempt in range(_MAX_SWEEPS + _MAX_RETREATS):
            self.load_kva, self.gen_kva = self.loads.powers_kva(self.fit.local[0, self.zone_of])
            net_kva = self.load_kva - self.gen_kva - 1j * self.loads.cap_kvar
            try:
                flow = sweep.solve(net_kva, self.sources.pu)
            except NotConvergedError:
                retreats += 1
                if retreats > _MAX_RETREATS or not has_work:
                    raise
                self.fit = self.fit._replace(local=(self.fit.local + carried) / 2)
                continue
            if is_settled or attempt - retreats == _MAX_SWEEPS - 1:
                break
            carried = self.fit.local
            change = self._step(flow, attempt - retreats) if has_work else 0.0
            moved_pu = self.sources.correct(flow)
            if change == moved_pu == 0:
                break
            is_settled = change < _SETTLED and moved_pu < _SETTLED_PU
        return flow

    def _step(self, flow: Flow, number: int) -> float:
        """Returns the largest change of a zone's draw, as a share of its size."""
        self.model = model = self._linearised(flow)
        before, fit = self.fit, improved(model, self.prior, self.fit)
        if number == 1 and directions.may_reverse(model):
            self.alternatives = directions.alternatives(model, self.prior, fit)
            fit = self.alternatives.pick([0])
        elif number > _DAMPED_AFTER:
            # Amperes that no loading quite fits would send it from side to side for ever.
            step = _DAMPED_AFTER / number / 2
            fit = fit._replace(local=before.local + step * (fit.local - before.local))
        self.fit, self._load_level = fit, max(float(fit.site[0, LOAD]), _LIGHTEST)
        moved_kva = np.abs((fit.local - before.local) * model.basis_kva).sum(axis=2)
        change = float((moved_kva / (np.abs(model.basis_kva).sum(axis=1) + 1)).max())
        # The other directions are yet to be tried.
        return max(change, _SETTLED) if number == 0 and directions.may_reverse(model) else change

    def _linearised(self, flow: Flow) -> Zones:
        computed_kva, read_kva = self._inlets.at(flow)
        lowest, highest = (bound.copy() for bound in self.bounds)
        # Amperes alone must not explain a gross error away as reactive power.
        most = np.maximum(self.fit.local[0, :, LOAD], 1)
        highest[:, REACTIVE] = np.where(np.isnan(read_kva[:, 1]), 0.5, most)
        lowest[:, REACTIVE] = -highest[:, REACTIVE]
        return Zones(
            parent=self._parents,
            basis_kva=self._zone_basis_kva,
            concentration=self.concentration,
            lowest=lowest,
            highest=highest,
            read_kva=read_kva,
            computed_kva=computed_kva,
            computed_at=self.fit.local[0],
        )
