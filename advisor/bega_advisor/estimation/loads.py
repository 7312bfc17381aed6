"""Each bus's load and generation, split into what meters fix and what allocation may scale."""

from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from bega_advisor.estimation.conditions import FACTORS, GENERATION, LOAD, REACTIVE, Belief
from bega_advisor.estimation.fit import variance_about
from bega_advisor.estimation.meters import Meters
from bega_advisor.estimation.nominal import Nominal
from bega_advisor.profiles import Floats, Powers

Flags = NDArray[np.bool_]


class Loads:
    """Arrays by bus, in kW and kvar as P + jQ.

    A negative load in the network file is generation, and is not scaled with the loads.
    """

    def __init__(self, nominal: Nominal, meters: Meters, supplied: Flags, pattern: Floats) -> None:
        p_kw, gen_kw = nominal.p_kw.copy(), nominal.gen_kw.copy()
        q_kvar, gen_kvar, self.cap_kvar = nominal.q_kvar, nominal.gen_kvar, nominal.cap_kvar
        _guess_blanks(p_kw, meters, "p_kw")
        _guess_blanks(gen_kw, meters, "gen_kw")
        p_read, self.p_measured = _spread(meters.bus("p_kw"), supplied)
        q_read, q_measured = _spread(meters.bus("q_kvar"), supplied)
        gen_read, gen_measured = _spread(meters.bus("gen_kw"), supplied)
        gen_q_read, gen_q_measured = _spread(meters.bus("gen_kvar"), supplied)

        self.q_guessed = self.p_measured & ~q_measured
        q_guess = _at_power_factor(p_read, p_kw, q_kvar)
        self.fixed_load = p_read + 1j * np.where(self.q_guessed, q_guess, q_read)
        free = np.where(self.p_measured, 0, p_kw + 1j * np.where(q_measured, 0, q_kvar))
        self.free_load = np.where(p_kw >= 0, free, 0)
        self.free_export = np.where(p_kw < 0, -free, 0)

        gen_q_guess = np.divide(
            gen_read * gen_kvar, gen_kw, out=gen_kvar * gen_measured, where=gen_kw != 0
        )
        self.fixed_gen = gen_read + 1j * np.where(gen_q_measured, gen_q_read, gen_q_guess)
        self.free_gen = np.where(gen_measured, 0, gen_kw + 1j * gen_kvar * ~gen_q_measured)

        self.basis_kva: Powers = np.zeros((len(p_kw), len(FACTORS)), np.complex128)
        """What each bus draws for a unit of each of the estimate's factors."""
        self.basis_kva[:, LOAD] = self.free_load * pattern
        size_kva = np.abs(np.where(self.q_guessed, self.fixed_load, self.basis_kva[:, LOAD]))
        self.basis_kva[:, REACTIVE] = 1j * size_kva * ~q_measured
        self._buses = np.arange(len(p_kw))
        self._kind = nominal.gen_factor
        self.basis_kva[self._buses, self._kind] = -self.free_generation

        # The nominal and the read power of what is metered, by factor.
        self._metered_kw = np.zeros((2, len(p_kw), len(FACTORS)))
        self._metered_kw[:, :, LOAD] = (p_kw * pattern, p_read) * (self.p_measured & (p_kw > 0))
        exports = (-p_kw, -p_read) * (self.p_measured & (p_kw < 0))
        generates = (gen_kw, gen_read) * (gen_measured & (gen_kw > 0))
        self._metered_kw[:, self._buses, self._kind] = exports + generates
        self._nominal_kw, self._pattern = p_kw, pattern

    def powers_kva(self, factors: Floats) -> tuple[Powers, Powers]:
        """Each bus's `p_kw` and `q_kvar`, and its `gen_kw` and `gen_kvar`, given its factors."""
        basis_kva, output = self.basis_kva, factors[self._buses, self._kind]
        scaled = (
            basis_kva[:, LOAD] * factors[:, LOAD] + basis_kva[:, REACTIVE] * factors[:, REACTIVE]
        )
        load_kva = self.fixed_load + scaled - self.free_export * output
        return load_kva, self.fixed_gen + self.free_gen * output

    def informed(self, prior: Belief, max_scale: float) -> Belief:
        """Metered loads and generators tell what the others of their kind are doing."""
        nominal_kw, read_kw = self._metered_kw.sum(axis=1)
        is_told = nominal_kw > 0
        if not is_told.any():
            return _possible(prior.mean.copy(), prior.variance)
        nominal_kw[~is_told] = 1.0
        highest = np.where(np.array(FACTORS) == LOAD, max_scale, 1.0)
        told = (read_kw / nominal_kw).clip(0, highest)
        concentration = (self._metered_kw[0] ** 2).sum(axis=0) / nominal_kw**2
        variance = variance_about(told[None], concentration[None])[0, 0]
        # Meters that are far from what was expected show the expectation to be out of date.
        doubt = np.maximum(prior.variance, (told - prior.mean) ** 2)
        gain = is_told * doubt / (doubt + variance)
        mean = prior.mean + gain * (told - prior.mean)
        return _possible(mean, np.where(is_told, (1 - gain) * doubt, prior.variance))

    def pattern_in(self, load_kva: Powers, site_factor: float) -> Floats:
        """Each bus's load as a multiple of its nominal share of the site's."""
        usual_kw, pattern = self._nominal_kw * site_factor, self._pattern
        shares = np.divide(load_kva.real, usual_kw, out=pattern.copy(), where=usual_kw > 0)
        weight_kw = np.maximum(self._nominal_kw, 0)
        total_kw = shares.clip(0) @ weight_kw
        return np.asarray(shares * weight_kw.sum() / total_kw if total_kw else pattern)

    @property
    def free_generation(self) -> Powers:
        """All generation that no meter gives."""
        return self.free_gen + self.free_export


def _possible(mean: Floats, variance: Floats) -> Belief:
    mean[GENERATION] = mean[GENERATION].clip(0, 1)
    mean[LOAD] = max(mean[LOAD], 0)
    return Belief(mean, variance)


def _spread(values: dict[int, float], supplied: Flags) -> tuple[Floats, Flags]:
    """The values by bus, and where there is one. A dead bus keeps the network file's."""
    read, measured = np.zeros(len(supplied)), np.zeros(len(supplied), np.bool_)
    if not values:
        return read, measured
    read[list(values)] = list(values.values())
    measured[list(values)] = True
    return read * supplied, measured & supplied


def _at_power_factor(p_read: Floats, p_kw: Floats, q_kvar: Floats) -> Floats:
    """Q for a measured P: by the bus's own power factor in the file, or else the site's."""
    is_load = p_kw > 0
    site_kvar_per_kw = q_kvar[is_load].sum() / p_kw[is_load].sum() if is_load.any() else 0.0
    otherwise = q_kvar + site_kvar_per_kw * np.maximum(p_read, 0)
    guess: Floats = np.divide(p_read * q_kvar, p_kw, out=otherwise, where=p_kw != 0)
    # The power factor of a load says nothing of its bus while that exports.
    return np.where(p_read * p_kw < 0, 0.0, guess)


def _guess_blanks(nominal_kw: Floats, meters: Meters, quantity: str) -> None:
    """A lost meter on a bus that the file leaves blank does not mean zero: take it as typical."""
    if blank := [bus for bus in meters.lost.get(quantity, ()) if nominal_kw[bus] == 0]:
        read_kw = meters.bus(quantity)
        alike = [value for bus, value in read_kw.items() if nominal_kw[bus] == 0]
        typical = alike or list(read_kw.values()) or nominal_kw[nominal_kw != 0].tolist() or [0.0]
        nominal_kw[blank] = fmean(map(abs, typical))
