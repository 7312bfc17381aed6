"""Each switch state's loss at each remembered loading, so that a cycle solves only what is new.

A loading's figures do not depend on which others were solved with it. So what is kept here changes
how long a cycle takes, and never what it says.
"""

from collections import deque
from collections.abc import Sequence, Set
from functools import cached_property
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from bega.flow import Flow
from bega.network import Network
from bega.rules import Limits
from bega.scoring import Scorer
from bega_advisor.history.remembered import Array
from bega_advisor.history.stacking import Columns
from bega_advisor.profiles import Floats

_STATES_KEPT = 4  # The present one, the standing plan's, and two candidates'.
_ARRAYS_KEPT = 4000  # The newest: several times as many as a history names.


class Ledger:
    """One state of one network, held to one set of limits."""

    def __init__(self, network: Network, open: Set[str], limits: Limits) -> None:
        self.subject = frozenset(open), limits, network
        self.scorer = Scorer(network, open, limits)
        self._known: dict[str, list[complex]] = {}
        """By array, each row's loss, with 1j on top if it is outside the limits."""

    def at(self, arrays: Sequence[Array], columns: Columns) -> tuple[Floats, NDArray[np.bool_]]:
        """By row, the loss in kW (NaN without a solution), and whether it is outside the limits."""
        known = self._known
        if new := [array for array in arrays if array.id not in known]:
            scores = self.scorer.score(columns.stack((array, 0.0) for array in new))
            rows = map(complex, scores.loss_kw.tolist(), scores.violated.tolist())
            known.update((array.id, [*islice(rows, len(array.net_kva))]) for array in new)
        figures = np.array([*chain.from_iterable(known[array.id] for array in arrays)])
        for name in [*islice(known, max(0, len(known) - _ARRAYS_KEPT))]:
            del known[name]
        return figures.real, figures.imag > 0

    def admits(self, flow: Flow) -> bool:
        """Whether a flow of this state, as it stands, is within the limits."""
        (low_pu, high_pu), v_pu = self._bands_pu, flow.v_pu
        is_outside = ((v_pu < low_pu) | (v_pu > high_pu)) & flow.supplied
        return not (is_outside.any() or (flow.loading_pct > self.subject[1].max_loading_pct).any())

    @cached_property
    def _bands_pu(self) -> Floats:
        _, limits, network = self.subject
        return np.array([limits.band_pu(bus) for bus in network.buses]).T


_ledgers: deque[Ledger] = deque(maxlen=_STATES_KEPT)


def ledger_of(network: Network, open: Set[str], limits: Limits) -> Ledger:
    """`network` should have its file's loads, so that it stays the same from cycle to cycle."""
    subject = open, limits, network
    if ledger := next((each for each in _ledgers if each.subject == subject), None):
        _ledgers.remove(ledger)
    _ledgers.appendleft(ledger or Ledger(network, open, limits))
    return _ledgers[0]
