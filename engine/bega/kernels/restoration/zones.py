"""Solving the forest's zones, and weighing what is past the limits in them."""

import math

from bega.kernels.jit import entry, inner
from bega.kernels.layout import OPEN, TREE, Grid, Indices
from bega.kernels.load_cases import LoadCases, band, impose
from bega.kernels.restoration.forest import (
    BACKFEED,
    OVER,
    OVERLOAD,
    UNDER,
    UNSOLVED,
    Forest,
    zone_of,
)
from bega.kernels.sweep import NOT_CONVERGED, edge_ends, gather, series_current, solve, squared

# So that a violation where there is no load counts too. The mean worth of a load is 1.
_LEAST_WORTH = 0.01
_TOLERANCE = 1e-7


@inner
def _blame(forest: Forest, share: float, kind: int, element: int, value: float, case: int) -> None:
    trial = forest.zones[-1]
    if share > trial["share"]:
        trial["share"], trial["kind"], trial["element"] = share, kind, element
        trial["value"], trial["case"] = value, case


@inner
def _shortfall(
    grid: Grid, carried: LoadCases, forest: Forest, case: int, count: int, links: int
) -> float:
    """Of the solved zone: each load's worth, by how far past the limits its own supply is."""
    rows, subtrees, tolerated = grid.rows, forest.subtrees, carried.cases[case]["tolerated"]
    subtrees[0]["share"] = total = 0.0
    for at in range(count + links - 1, 0, -1):
        if at < count:
            edge, current, turn = rows[at]["edge"], series_current(grid, at), 1 + 0j
        else:
            link = grid.links[grid.zone_links[at - count]]
            edge, current, turn = link["edge"], link["current"], link["turn"]
        over = 0.0 if grid.edges[edge]["plain"] else edge_ends(grid, edge, current, turn)[1]
        excess = over - (carried.tolerated[tolerated, edge]["overload"] if tolerated >= 0 else 0.0)
        share = excess / (1 + over) if excess > _TOLERANCE else 0.0
        if at < count:
            if forest.uphill[edge] == rows[at]["node"]:
                share = 1.0
                _blame(forest, share, BACKFEED, edge, 0.0, case)
            subtrees[at]["share"] = share
        if share > 0:
            _blame(forest, share, OVERLOAD, edge, over, case)
            row = at if at < count else grid.nodes[grid.edges[edge]["b"]]["row"]
            subtrees[row]["troubled"] = True
            if at >= count:
                subtrees[0]["share"] = max(subtrees[0]["share"], share)
                total += _LEAST_WORTH * share
    for at in range(1, count):
        node, v_pu = rows[at]["node"], math.sqrt(squared(rows[at]["v"]))
        share = max(subtrees[at]["share"], subtrees[rows[at]["parent"]]["share"])
        subtrees[at]["share"] = share
        low, high = band(grid.nodes, carried.tolerated, tolerated, node)
        stray = max(low - v_pu, v_pu - high)
        if stray > _TOLERANCE:
            own = stray / max(abs(1 - v_pu), stray + 0.02)
            _blame(forest, own, UNDER if v_pu < low else OVER, node, v_pu, case)
            subtrees[at]["troubled"], share = True, max(share, own)
        total += share * (forest.spots[node]["worth"] + _LEAST_WORTH)
    return total


@inner
def _find_reliefs(grid: Grid, forest: Forest, count: int) -> None:
    """Each row's own part in the worst violation, with the other currents held fixed."""
    rows, subtrees, trial = grid.rows, forest.subtrees, forest.zones[-1]
    worst = 0
    for at in range(1, count):
        subtrees[at]["on_path"] = False
        if rows[at]["node"] == trial["element"] and trial["kind"] < OVERLOAD:
            worst = at
        if rows[at]["edge"] == trial["element"] and OVERLOAD <= trial["kind"] <= BACKFEED:
            worst = at
    at = worst
    while at:
        subtrees[at]["on_path"] = True
        at = int(rows[at]["parent"])
    subtrees[0]["z"] = 0j if worst else 1 / (abs(rows[1]["current"]) + 1e-9) + 0j
    if trial["kind"] < OVERLOAD:
        v = rows[worst]["v"]
        scale = v.conjugate() / abs(v) / max(abs(1 - abs(v)), 0.02)
        scale *= 1 if trial["kind"] == UNDER else -1
    else:
        scale = 1 / (rows[worst]["current"] + 1e-12) if worst else 1 + 0j
    for at in range(1, count):
        row, subtree = rows[at], subtrees[at]
        subtree["z"] = subtrees[row["parent"]]["z"]
        if trial["kind"] < OVERLOAD and subtree["on_path"]:
            subtree["z"] += row["z"]
        elif at == worst:
            subtree["z"] = 1.0
        drawn = (row["load"] / row["v"]).conjugate() + row["shunt"] * row["v"]
        subtree["relief"] = (subtree["z"] * drawn * scale).real / trial["share"]
        if trial["kind"] == BACKFEED:
            subtree["relief"] = at == worst


@inner
def try_zone(grid: Grid, carried: LoadCases, forest: Forest, hub: int, reliefs: bool) -> int:
    """Solve a zone under every case, into the last of `zones`. Gives its number of rows."""
    count, links = gather(grid, hub)
    trial, tally = forest.zones[-1], forest.tally[0]
    trial["shortfall"] = trial["loss"] = trial["worth"] = trial["share"] = 0.0
    backfeeds = False
    for at in range(count):
        backfeeds |= at > 0 and forest.uphill[grid.rows[at]["edge"]] == grid.rows[at]["node"]
        forest.subtrees[at]["troubled"] = False
        trial["worth"] += forest.spots[grid.rows[at]["node"]]["worth"]
    for case in range(len(carried.cases)):
        impose(grid, carried, case, count)
        violation, loss = solve(grid, count, links)
        trial["loss"] += carried.cases[case]["weight"] * loss
        tally["work"] += count + 4
        if violation > 0 or backfeeds:
            was = trial["share"]
            shortfall = _shortfall(grid, carried, forest, case, count, links)
            if violation >= NOT_CONVERGED:
                # The voltages are those of one iteration, and still show where the trouble is.
                _blame(forest, 1e-3, UNSOLVED, hub, 0.0, case)
                shortfall = 1.5 * shortfall + 0.2 * trial["worth"] + _LEAST_WORTH
                trial["value"] = math.nan
                tally["work"] += 2 * count
            trial["shortfall"] = max(trial["shortfall"], shortfall)
            if reliefs and trial["share"] > was and count > 1:
                _find_reliefs(grid, forest, count)
    tally["evaluations"] += 1
    return count


@entry
def switch_edges(grid: Grid, carried: LoadCases, forest: Forest, edges: Indices) -> None:
    """Move these edges, and solve the zones that they touch, and any whose stamp is negative."""
    zones, marks = forest.zones, forest.sides[0]
    for hub in range(grid.hubs):
        marks[hub] = zones[hub]["stamp"] < 0
    for index in range(len(edges)):
        edge = grid.edges[edges[index]]
        edge["state"] = TREE if edge["state"] == OPEN else OPEN
        for node in (edge["a"], edge["b"]):
            if zone_of(forest, node) >= 0:
                marks[forest.spots[node]["zone"]] = 1
    for hub in range(grid.hubs):
        if marks[hub]:
            count = try_zone(grid, carried, forest, hub, False)
            forest.tally[0]["clock"] += 1
            zones[-1]["stamp"] = forest.tally[0]["clock"]
            zones[hub] = zones[-1]
            for at in range(count):
                row = grid.rows[at]
                spot = forest.spots[row["node"]]
                spot["zone"], spot["stamp"], spot["depth"] = hub, zones[hub]["stamp"], 0
                spot["edge"], spot["troubled"] = row["edge"], forest.subtrees[at]["troubled"]
                if at:
                    spot["parent"] = grid.rows[row["parent"]]["node"]
                    spot["depth"] = forest.spots[spot["parent"]]["depth"] + 1
            for at in range(count - 1, 0, -1):
                spot = forest.spots[grid.rows[at]["node"]]
                forest.spots[spot["parent"]]["troubled"] |= spot["troubled"]
