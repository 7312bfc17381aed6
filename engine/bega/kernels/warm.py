"""Getting the kernels ready before anything is timed."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from bega.kernels import (
    enumeration,
    estimation,
    layout,
    load_cases,
    mating,
    regulation,
    sweep,
    tree,
    trial,
)
from bega.kernels.jit import is_ready
from bega.kernels.jit.sharing import Job, compile_shared, help_with
from bega.kernels.restoration import forest, moves, shedding, zones

# Where scipy is installed, numba would spend a while importing it.
_HELPER = f"import sys; sys.modules['scipy'] = None; import {__name__} as w; "
# A tenth of the compiling, for which an answer from a network file need not wait.
_ESTIMATOR = estimation.improve, estimation.add_inflows

_warmed: set[bool] = set()


def warm_up(on_compile: Callable[[], None] | None = None, *, unmetered: bool = False) -> None:
    """Load every kernel from the cache, or else call `on_compile` once and compile them.

    `unmetered` leaves out the state estimator, which only meters need.
    """
    if unmetered in _warmed:
        return
    if missing := [job for job in jobs(unmetered) if not is_ready(*job)]:
        if on_compile:
            on_compile()
        compile_shared(missing, f"{_HELPER}w.help_to_compile({unmetered})")
    _warmed.update((unmetered, True))


def help_to_compile(unmetered: bool = False) -> None:
    """The whole life of a helper process."""
    help_with(jobs(unmetered))


def jobs(unmetered: bool = False) -> list[Job]:
    """Every entry. The longest to compile is first, and then those that have most of its parts."""
    return [
        (kernel, tuple(map(numba.typeof, arguments)))
        for kernel, arguments in _examples()
        if not (unmetered and kernel in _ESTIMATOR)
    ]


def _examples() -> list[tuple[Any, tuple[Any, ...]]]:
    def of(dtype: Any, dimensions: int = 1) -> layout.Records:
        return np.zeros((1,) * dimensions, dtype)

    indices, flags, scores = of(np.int32), of(bool), of(float, 2)
    circuit = of(layout.NODE), of(layout.EDGE), of(layout.ARC)
    meshes = of(layout.LINK_RECORD), of(layout.COUPLING)
    grid = layout.Grid(*circuit, *meshes, of(layout.ROW), indices, 0)
    carried = load_cases.own_loads()
    queen = tree.new_tree(grid, of(tree.GENE), indices, carried, 1)
    memo = trial.new_memo(queen)
    cursor = enumeration.new_cursor(indices, indices, indices, indices, grid, 1, True)
    restoring = grid, carried, forest.new_forest(1, 1, 1)
    by_zone, by_trial = (of(float, 2),) * 4, of(float, 3)
    metered = estimation.Zones(of(np.intp), of(complex, 2), *by_zone, of(complex), scores)
    fits = scores, by_trial, scores, scores, scores, of(float)
    prior = scores, of(float), by_trial, by_trial
    trials = estimation.Trials(*prior, *fits, of(estimation.WORK), scores)
    return [
        (mating.mate, (grid, queen, memo, flags, flags, of(mating.BROOD), indices)),
        (enumeration.enumerate_some, (grid, queen, cursor)),
        (tree.build_tree, (grid, queen)),
        (tree.span, (of(np.int32, 2), indices, indices, indices)),
        (load_cases.score_batch, (grid, carried, of(np.int32, 2), scores)),
        (load_cases.solve_cases, (grid, carried, of(float), scores, scores)),
        (sweep.solve_all, (grid, scores, of(complex), of(complex))),
        (estimation.improve, (metered, trials, of(complex, 2))),
        (estimation.add_inflows, (metered, by_trial, of(complex, 2))),
        (regulation.regulate, (grid, 0, 0)),
        (shedding.shed, (*restoring, 0, 0.0, 0, 0, False)),
        (moves.list_moves, (*restoring, indices, indices, False)),
        (zones.switch_edges, (*restoring, indices)),
    ]
