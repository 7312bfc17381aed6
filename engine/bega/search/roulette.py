"""The choice of drones (§4.3), which the paper's algorithm and the hybrid share."""

import numpy as np
from numpy.typing import NDArray

SELECTED_SHARE = 0.4
"""The paper's beta: the share of a generation's drones that are selected, not newcomers."""


def roulette(population: int, count: int, random: np.random.Generator) -> NDArray[np.intp]:
    """Ranks drawn by roulette wheel, with fitness falling linearly from rank 0, the best."""
    wheel = np.cumsum(np.arange(population, 0, -1))
    return np.searchsorted(wheel, random.integers(wheel[-1], size=count), side="right")
