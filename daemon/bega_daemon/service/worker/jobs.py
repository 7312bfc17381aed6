"""What the worker does. The daemon imports this too, so the engine is imported only on use."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from bega.budget import Budget
from bega.errors import InputError, NotConvergedError
from bega.network import Network
from bega_advisor.history.remembered import Arrays, History
from bega_advisor.planning.memory import Outcome
from bega_daemon.service.publication import encode_advisory
from bega_daemon.service.worker import clock
from bega_daemon.store.inputs import Inputs

_arrays: Arrays = {}
"""The remembered loadings, which are too large to send with each cycle."""


@dataclass(frozen=True)
class Result:
    """A cycle's outcome, with what is needed to publish and to repeat it."""

    outcome: Outcome
    document: bytes
    stopped_after: int | None
    evaluations: int


def warm_up(on_compile: Callable[[], None]) -> None:
    """Load, or compile, all that a cycle needs, so that no deadline has to allow for it."""
    import bega.kernels

    bega.kernels.warm_up(on_compile)
    import_module("bega.restoration.planning")
    import_module("bega_advisor.cycle")


def build_model(network: Network) -> None:
    """Have an unbalanced network's own model ready. If that fails, the cycle will say why."""
    from bega.check.phases import phase_flow

    with suppress(InputError, NotConvergedError):
        phase_flow(network)


def run_cycle(network: Network, inputs: Inputs, arrays: Arrays | None = None) -> Result | None:
    """One live cycle; None if it needs `arrays`. The outcome has only the arrays that are new."""
    global _arrays
    known = {**_arrays, **(arrays or {})}
    if not known.keys() >= (named := {*inputs.memory.history.arrays}):
        return None
    known = {id: known[id] for id in named}
    result = _cycle(network, inputs, known, Budget(inputs.time_limit_s, clock=clock.now_s))
    new = {id: array for id, array in result.outcome.arrays.items() if id not in named}
    # The old ones stay too, as the daemon may discard this outcome.
    _arrays = known | new
    return replace(result, outcome=replace(result.outcome, arrays=new))


def replay_cycle(network: Network, inputs: Inputs, arrays: Arrays) -> Result:
    """A recorded cycle again. The clock stands still, and the search stops where it did then."""
    budget = Budget(inputs.time_limit_s, clock=lambda: 0.0, max_evaluations=inputs.stopped_after)
    return _cycle(network, inputs, arrays, budget)


def seed_history(*arguments: Any) -> tuple[History, Arrays]:
    """See `bega_advisor.history.seeding.seeded`."""
    from bega_advisor.history.seeding import seeded

    return seeded(*arguments)


def _cycle(network: Network, inputs: Inputs, arrays: Arrays, budget: Budget) -> Result:
    from bega_advisor.cycle import advise

    outcome = advise(
        network,
        inputs.snapshot,
        inputs.memory,
        inputs.limits,
        inputs.advice,
        seed=inputs.seed,
        budget=budget,
        search=inputs.search,
        arrays=arrays,
    )
    stopped_after = budget.evaluations if budget.exhausted else None
    return Result(outcome, encode_advisory(outcome.advisory), stopped_after, budget.evaluations)
