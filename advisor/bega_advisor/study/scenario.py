"""What a study is run on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bega.loadings import Loadings
from bega.network import Network
from bega_advisor.profiles import Floats, Loading, Powers, Profile
from bega_advisor.readings import Signal
from bega_advisor.settings import AdviceSettings, LimitSettings

_MOST_LOADS = 4_000_000


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A network under a profile, with its meters and its rules."""

    profile: Profile
    steps: int
    step_s: float
    signals: Sequence[Signal]
    read: Callable[[float, frozenset[str]], Floats]
    """What the signals show at a time, with these switches open. NaN is a bad reading."""
    limits: LimitSettings
    advice: AdviceSettings
    noise_pct: float = 0.0
    seed: int = 0
    load_history: Profile | None = None
    """What the daemon would be seeded with."""

    @property
    def network(self) -> Network:
        """As in its file."""
        return self.profile.network

    def loading(self, step: int) -> Loading:
        """The true loads during a step."""
        return self.profile.at(step * self.step_s, noise_pct=self.noise_pct, seed=self.seed)

    def loadings(self, steps: Sequence[int]) -> tuple[Loadings, Powers]:
        """The same for several, as load less generation; and the generation in them."""
        if self.steps <= self.steps_at_once:
            net_kva, gen_kva = (every[np.array(steps)] for every in self._all_powers_kva)
        else:
            net_kva, gen_kva = self._powers_kva(steps)
        return Loadings(net_kva, np.full(len(steps), self.step_s / 3600)), gen_kva

    def total_kw(self) -> Floats:
        """Load less generation, by step."""
        steps, size = range(self.steps), self.steps_at_once
        parts = (self.loadings(steps[first : first + size])[0] for first in steps[::size])
        return np.concatenate([part.net_kva.real.sum(axis=1) for part in parts], dtype=np.float64)

    @cached_property
    def _all_powers_kva(self) -> tuple[Powers, Powers]:
        return self._powers_kva(range(self.steps))

    def _powers_kva(self, steps: Sequence[int]) -> tuple[Powers, Powers]:
        each = [*map(self.loading, steps)]
        gen_kva = np.array([loading.gen_kva for loading in each])
        return np.array([loading.load_kva for loading in each]) - gen_kva, gen_kva

    @property
    def steps_at_once(self) -> int:
        """How many of them there is room for."""
        return max(100, _MOST_LOADS // len(self.network.buses))
