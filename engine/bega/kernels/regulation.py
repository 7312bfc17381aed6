"""The sweep of a grid with regulators, voltage-holding generators or dependent loads."""

import math

from bega.kernels import injections, taps
from bega.kernels.jit import address_of, entry, inner
from bega.kernels.layout import Grid
from bega.kernels.sweep import MAX_ITERATIONS, MAX_SETBACKS, TOLERANCE_PU, compensate, sweep, unload

# Generators that come to their limits, or leave them, set the iteration back on its way.
_MAX_CONTROLLED_SETBACKS = 40
_MAX_TAP_ROUNDS = 100
# Far from its band's edge, a regulator's next step is plain long before the voltages are exact.
_ROUGH_PU, _ROUGH_DOUBT_PU = 1e-4, 2e-3


def regulation_address(grid: Grid) -> int:
    """For `Grid.regulate`."""
    return address_of(regulate, grid, 0, 0)


@inner
def _enlist(grid: Grid, count: int) -> tuple[int, int, int]:
    """List the zone's controls, at rest. Counts the holders, all injections, and the taps."""
    holders = listed = tapped = 0
    for at in range(count):
        index = grid.nodes[grid.rows[at]["node"]]["control"]
        if index < 0:
            continue
        control = grid.controls[index]
        tapped = taps.enlist(grid, control, count, tapped)
        control["row"], control["q"] = at, min(control["q_max"], max(control["q_min"], 0.0))
        grid.controls[listed]["listed"] = index
        if control["set"] > 0:
            grid.controls[listed]["listed"] = grid.controls[holders]["listed"]
            grid.controls[holders]["listed"] = index
            holders += 1
        listed += 1
    return holders, listed, tapped


@inner
def _measure_slopes(grid: Grid, count: int, link_count: int, holders: int) -> None:
    """Put a unit of reactive current in at each holder in turn, with the source shorted."""
    rows = grid.rows
    for column in range(holders):
        for at in range(count):
            rows[at]["v"] = rows[at]["gathered"] = 0j
        for index in range(link_count):
            grid.links[grid.zone_links[index]]["current"] = 0j
        rows[injections.listed_at(grid, column)["row"]]["gathered"] = 1j
        compensate(grid, count, link_count)
        for at in range(holders):
            row = rows[injections.listed_at(grid, at)["row"]]
            grid.room[at * holders + column] = row["v"].real


@inner
def _converge(
    grid: Grid, count: int, link_count: int, holders: int, listed: int, tolerance: float
) -> bool:
    """Iterate on from the present voltages, with the taps as they are."""
    previous, setbacks = math.inf, 0
    for _ in range(MAX_ITERATIONS):
        injections.inject(grid, listed)
        step = compensate(grid, count, link_count) if link_count else sweep(grid.rows, count)
        step += injections.hold(grid, holders)
        if step < tolerance**2:
            return True
        setbacks += step >= previous
        previous = step
        if not step < 1e6 or setbacks > (_MAX_CONTROLLED_SETBACKS if holders else MAX_SETBACKS):
            break
    return False


@entry
def regulate(grid: Grid, count: int, link_count: int) -> bool:
    """Solve with all that answers to the voltage. Says whether there is a solution."""
    holders, listed, tapped = _enlist(grid, count)
    if tapped:
        taps.refit(grid, count, link_count)
    _measure_slopes(grid, count, link_count, holders)
    unload(grid, count, link_count)
    for rounds_left in range(_MAX_TAP_ROUNDS - 1, -1, -1):
        for exact in range(0 if tapped else 1, 2):
            tolerance = TOLERANCE_PU if exact else _ROUGH_PU
            if not _converge(grid, count, link_count, holders, listed, tolerance):
                return False
            if rounds_left and taps.move(grid, tapped, 0.0 if exact else _ROUGH_DOUBT_PU):
                taps.refit(grid, count, link_count)
                break
            if exact:
                return True
    return True
