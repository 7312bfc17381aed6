"""The second check: power flows by power-grid-model, and rules that owe nothing to the search."""

from collections.abc import Set

from bega.advisory import Figures
from bega.check.state import State
from bega.network import Network
from bega.rules import Limits

__all__ = ["figures"]

_DEFAULT_LIMITS = Limits()


def figures(
    network: Network, open: Set[str] | None = None, limits: Limits = _DEFAULT_LIMITS
) -> Figures:
    """The figures of any switch state, meshed or with dead sections; `None` is the normal one.

    Raises:
        NotConvergedError: naming the feeders that have no solution.
    """
    return State(network, open, limits).figures()
