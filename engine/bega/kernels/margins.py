"""What an exchange would do to the limits, estimated on fixed currents.

An exchange that moves the current M shifts each voltage on its loop by M times an impedance, and
everything that hangs from a node shifts with it. So one walk round the loop prices the violation,
where an AC flow takes many walks over whole zones.
"""

import math

import numpy as np

from bega.kernels.jit import inner
from bega.kernels.layout import TREE, Grid, Record
from bega.kernels.load_cases import band, rating, set_sources
from bega.kernels.sweep import squared
from bega.kernels.tree import Tree
from bega.kernels.trial import Memo

DOUBT = 0.2
"""Fixed currents misjudge an exchange by this share of its scale, as loads respond to voltage."""
SOLVE, SKIP, HALT = range(3)


@inner
def _list_zone(grid: Grid, tree: Tree, memo: Memo, hub: int) -> int:
    """Queue a zone's nodes, parents first, and count them."""
    queue, count, at = memo.queue, 1, 0
    queue[0] = hub
    while at < count:
        node, own = grid.nodes[queue[at]], tree.places[queue[at]]["edge"]
        for index in range(node["first_arc"], node["end_arc"]):
            arc = grid.arcs[np.uint32(index)]
            queue[count] = arc["node"]
            count += (arc["edge"] != own) & (grid.edges[np.uint32(arc["edge"])]["state"] == TREE)
        at += 1
    return count


@inner
def seems_out(grid: Grid, tree: Tree, memo: Memo, hub: int) -> float:
    """A zone's violation, as it seems. Brings its margins up to date."""
    note = memo.zone_notes[hub]
    if note["dated"] > tree.zones[hub]["changed"]:
        return float(note["violation"])
    note["dated"], violation = tree.tally[0]["clock"], 0.0
    margins, carried, count = memo.margins, tree.carried, _list_zone(grid, tree, memo, hub)
    for case in range(len(margins)):
        set_sources(grid, carried, case, hub)
        tolerated, top = carried.cases[case]["tolerated"], margins[case, hub]
        top["v_pu"], top["under"], top["over"] = 1.0, 0.0, 0.0
        for at in range(1, count):
            node = np.uint32(memo.queue[at])
            index, parent = np.uint32(tree.places[node]["edge"]), tree.places[node]["parent"]
            edge, margin, current = (
                grid.edges[index],
                margins[case, node],
                tree.currents[case, node],
            )
            v_pu, drop = margins[case, np.uint32(parent)]["v_pu"], edge["z"] * current
            if edge["gain_a"] != 1 or edge["gain_b"] != 1:
                far = edge["gain_b"] if edge["b"] == node else edge["gain_a"]
                v_pu *= edge["gain_a"] * edge["gain_b"] / (far * far)
                drop = complex(drop.real / (far * far), drop.imag / (far * far))
            across = drop.imag * drop.imag
            v_pu = math.sqrt(abs(v_pu * v_pu - across)) if across > 1e-5 else v_pu - 0.5 * across
            margin["v_pu"] = v_pu = v_pu - drop.real
            low, high = band(grid.nodes, carried.tolerated, tolerated, int(node))
            margin["under"], margin["over"] = low - v_pu, v_pu - high
            most = rating(grid.edges, carried.tolerated, tolerated, int(index))
            violation += _overload(current, most, 0.0)
        for at in range(count - 1, 0, -1):
            node = np.uint32(memo.queue[at])
            margin, above = (
                margins[case, node],
                margins[case, np.uint32(tree.places[node]["parent"])],
            )
            above["under"] = max(above["under"], margin["under"])
            above["over"] = max(above["over"], margin["over"])
        violation += max(top["under"], top["over"])
        tree.tally[0]["work"] += 2 * count
    note["violation"] = violation
    return violation


@inner
def prepare_loop(grid: Grid, tree: Tree, memo: Memo, slot: int) -> None:
    """Note at each stop on the traced loop what `estimate` needs."""
    tally, tie, carried = tree.tally[0], grid.edges[tree.ties[slot]], tree.carried
    for side in range(2):
        seems_out(grid, tree, memo, tally["zones"][side])
    for case in range(len(memo.margins)):
        tolerated, margins, gap = carried.cases[case]["tolerated"], memo.margins, memo.gaps[case]
        memo.trial[0]["loop_z"] = tie["z"]
        for side in range(2):
            set_sources(grid, carried, case, tally["zones"][side])
            z = 0j
            for at in range(tally["lengths"][side] - 1, -1, -1):
                index, edge = tree.loop[side, at]["node"], tree.loop[side, at]["edge"]
                node, stop, v_pu = (
                    grid.nodes[index],
                    memo.stops[case, side, at],
                    margins[case, index]["v_pu"],
                )
                low, high = band(grid.nodes, carried.tolerated, tolerated, index)
                z += grid.edges[edge]["z"]
                stop["z"], stop["size"] = z, z.real + abs(z.imag)
                stop["current"] = tree.currents[case, index]
                stop["rating"] = rating(grid.edges, carried.tolerated, tolerated, edge)
                stop["under"], stop["over"] = low - v_pu, v_pu - high
                if node["end_arc"] - node["first_arc"] > 2:
                    next_edge = tree.loop[side, max(at - 1, 0)]["edge"]
                    for arc in range(node["first_arc"], node["end_arc"]):
                        other, below = grid.arcs[arc]["edge"], margins[case, grid.arcs[arc]["node"]]
                        if edge != other != next_edge and grid.edges[other]["state"] == TREE:
                            stop["under"] = max(stop["under"], below["under"])
                            stop["over"] = max(stop["over"], below["over"])
            memo.trial[0]["loop_z"] += z
            tally["work"] += 2 * tally["lengths"][side]
        v_a, v_b = margins[case, tie["a"]]["v_pu"], margins[case, tie["b"]]["v_pu"]
        gap["v_pu"] = tie["gain_b"] * v_b - tie["gain_a"] * v_a
        gap["rating"] = rating(grid.edges, carried.tolerated, tolerated, tree.ties[slot])


@inner
def _overload(current: complex, most: float, allowance: float) -> float:
    if squared(current) <= most * most:
        return 0.0
    return max(0.0, (math.sqrt(squared(current)) - allowance) / most - 1)


@inner
def _excess(stop: Record, moved: complex, jump: float, allowance: float) -> float:
    """How far outside its limits the worst voltage at a stop would be, relieved of a current."""
    rise = stop["z"].real * moved.real - stop["z"].imag * moved.imag + jump
    return float(max(stop["under"] - rise, stop["over"] + rise) - allowance)


@inner
def estimate(tree: Tree, memo: Memo, side: int, cut_at: int, doubt: float) -> float:
    """The violation round the prepared loop if it were opened at a stop, or with -1 as it is.

    Each change is taken to be kinder than estimated, by the share `doubt`.
    """
    tally, trial = tree.tally[0], memo.trial[0]
    total = 0.0
    for case in range(len(memo.gaps)):
        gap = memo.gaps[case]
        moved = memo.stops[case, side, cut_at]["current"] if cut_at >= 0 else 0j
        allowance = doubt * math.sqrt(squared(moved))
        overload = _overload(moved, gap["rating"], allowance)
        jump = (-gap["v_pu"] if side else gap["v_pu"]) - (trial["loop_z"] * moved).real
        jump_allowance = allowance * math.sqrt(squared(trial["loop_z"]))
        giving = taking = 0.0  # the worst excess on the side that gives up load, and on the other
        for at in range(tally["lengths"][side]):
            stop = memo.stops[case, side, at]
            overload += _overload(stop["current"] - moved, stop["rating"], allowance)
            if at <= cut_at:
                taking = max(taking, _excess(stop, moved, jump, jump_allowance))
            else:
                giving = max(giving, _excess(stop, moved, 0.0, allowance * stop["size"]))
        for at in range(tally["lengths"][1 - side]):
            stop = memo.stops[case, 1 - side, at]
            overload += _overload(stop["current"] + moved, stop["rating"], allowance)
            taking = max(taking, _excess(stop, -moved, 0.0, allowance * stop["size"]))
        tally["work"] += tally["lengths"][0] + tally["lengths"][1]
        one_zone = tally["zones"][0] == tally["zones"][1]
        total += overload + (max(giving, taking) if one_zone else giving + taking)
    return total


@inner
def screen(
    grid: Grid, tree: Tree, memo: Memo, slot: int, side: int, at: int, least_rise: float
) -> int:
    """Whether an exchange that raises the cost by `least_rise` or more is worth an AC flow.

    If the limits push back, nothing further out on this side of the loop is either.
    """
    trial = memo.trial[0]
    if trial["estimate"] < 0:
        prepare_loop(grid, tree, memo, slot)
        trial["estimate"] = estimate(tree, memo, 0, -1, 0.0)
    more = estimate(tree, memo, side, at, DOUBT) - trial["estimate"]
    in_vain = least_rise + trial["penalty"] * more >= 0
    if more > 0 and (in_vain or trial["penalty"] == 0):
        return HALT
    return SKIP if in_vain and (trial["penalty"] > 0 or more == 0) else SOLVE
