"""Refinement by branch exchange: a quick descent on fixed currents, a careful one on AC flows."""

import math

from bega.kernels.jit import inner
from bega.kernels.layout import Grid, Record, Records
from bega.kernels.margins import DOUBT, HALT, SKIP, SOLVE, estimate, prepare_loop, screen, seems_out
from bega.kernels.sweep import NOT_CONVERGED, scaled, squared
from bega.kernels.tree import HOLD, SCORE, Tree, evaluate, loop_edge, trace
from bega.kernels.trial import COST_NOISE, Memo, below, better, is_due, mark_checked, move

_MAX_PASSES = 40
# Keeps the cost of a child from growing with the network. At 12, good children are cut short.
_REACH_FEEDERS = 32
# One descent must not overrun a deadline by much. Later children carry on where it stopped.
_CAREFUL_WORK = 2_000_000
_QUICK_WORK = 30_000_000
_DOUBT = 0.03  # the share of its scale by which the weights misjudge an exchange
_TAP_STEP = 0.02  # of the loss in two zones
_SMALL_GAIN = 0.25  # of what a child is behind
_GAINS_TO_COME = 2  # at most, as a multiple of the last pass's


@inner
def price(edges: Records, tree: Tree, slot: int) -> float:
    """Trace a slot's loop, and estimate the change in cost of opening each edge. Gives the least.

    With the loop's resistance R and D = sum of r I round it, opening the edge that carries I
    changes the loss by R |I|² - 2 Re(conj(I) D), if loads keep their currents. Over several
    load cases the change is the weighted sum.
    """
    trace(edges, tree, slot)
    genes, loop, lengths = tree.genes, tree.loop, tree.tally[0]["lengths"]
    tie, last, least = genes[tree.ties[slot]], len(tree.currents) - 1, math.inf
    tree.tally[0]["work"] += last * (lengths[0] + lengths[1])
    for case in range(last, -1, -1):
        weight = tree.carried.cases[case]["weight"]
        if weight == 0 and case < last:
            continue
        currents, resistance, drop = tree.currents[case], tie["weight"], 0j
        for side in range(2):
            for at in range(lengths[side]):
                r = genes[loop[side, at]["edge"]]["weight"]
                resistance += r
                drop += scaled(r, currents[loop[side, at]["node"]])
            drop = -drop
        resistance, drop = weight * resistance, scaled(2 * weight, drop)
        least, tie_cost = math.inf, tie["open_cost"]
        for side in range(2):
            for at in range(lengths[side]):
                entry = loop[side, at]
                current = currents[entry["node"]]
                scale = resistance * squared(current)
                rise = scale - (current.real * drop.real + current.imag * drop.imag)
                if case < last:
                    scale, rise = scale + entry["scale"], rise + entry["rise"]
                else:
                    gene = genes[entry["edge"]]
                    rise += gene["open_cost"] - tie_cost if gene["movable"] else math.inf
                entry["scale"], entry["rise"], entry["change"] = scale, rise, rise
                least = rise if rise < least else least
            drop = -drop
    return least


@inner
def _add_skew(tree: Tree) -> None:
    """Correct the priced loop's changes. These do not add up round a circle, so its rises stay."""
    loop, lengths = tree.loop, tree.tally[0]["lengths"]
    for case in range(len(tree.currents)):
        currents, drop = tree.currents[case], 0j
        for side in range(2):
            for at in range(lengths[side]):
                entry = loop[side, at]
                drop += scaled(tree.genes[entry["edge"]]["skew"], currents[entry["node"]])
            drop = -drop
        drop = scaled(2 * tree.carried.cases[case]["weight"], drop)
        for side in range(2):
            for at in range(lengths[side]):
                current = currents[loop[side, at]["node"]]
                loop[side, at]["change"] += current.real * drop.imag - current.imag * drop.real
            drop = -drop


@inner
def _doubt(memo: Memo) -> float:
    return DOUBT if memo.trial[0]["wary"] else _DOUBT


@inner
def _price_limits(grid: Grid, tree: Tree, memo: Memo, slot: int, may_pay: bool) -> bool:
    """Add to the priced loop the penalty for what each exchange would violate or relieve.

    Says whether any can pay.
    """
    penalty = memo.trial[0]["penalty"]
    first, second = tree.tally[0]["zones"][0], tree.tally[0]["zones"][1]
    if not (may_pay or seems_out(grid, tree, memo, first) or seems_out(grid, tree, memo, second)):
        return False
    prepare_loop(grid, tree, memo, slot)
    relief, best = penalty * estimate(tree, memo, 0, -1, 0.0), 0.0
    for side in range(2):
        for at in range(tree.tally[0]["lengths"][side]):
            entry = tree.loop[side, at]
            if entry["rise"] - relief < best:  # or else it cannot be the best
                entry["change"] += penalty * estimate(tree, memo, side, at, 0.0) - relief
                if _closings(tree, slot, entry["edge"]) <= _room(tree):
                    best = min(best, entry["change"])
            else:
                entry["change"] = math.inf
    return best < 0


@inner
def _closings(tree: Tree, slot: int, edge: int) -> int:
    """How the count of closings would change if `edge` took the place of the slot's tie."""
    return int(tree.genes[tree.ties[slot]]["closing"] - tree.genes[edge]["closing"])


@inner
def _cheapest(tree: Tree, slot: int, room: int) -> tuple[float, int, int]:
    """The best priced exchange that adds at most `room` closings: its change, side, position."""
    best, best_side, best_at = math.inf, 0, 0
    for side in range(2):
        for at in range(tree.tally[0]["lengths"][side]):
            change = tree.loop[side, at]["change"]
            if change < best and _closings(tree, slot, loop_edge(tree, side, at)) <= room:
                best, best_side, best_at = change, side, at
    return best, best_side, best_at


@inner
def _room(tree: Tree) -> int:
    return int(max(0, tree.tally[0]["max_closings"] - tree.tally[0]["closings"]))


@inner
def _is_in_reach(tree: Tree, memo: Memo) -> bool:
    """Whether an exchange on the traced loop keeps the trial within its reach."""
    trial, tally = memo.trial[0], tree.tally[0]
    joined = min(tree.marks[tally["heads"][0]]["joined"], tree.marks[tally["heads"][1]]["joined"])
    is_whole = trial["ties"] == len(tree.ties)
    return bool(trial["feeders"] < _REACH_FEEDERS or joined == tally["trial"] or is_whole)


@inner
def _behind(memo: Memo) -> float:
    """By how much the child surely costs more than the queen."""
    trial = memo.trial[0]
    return float(trial["rise"] + trial["fined"] - trial["doubt"])


@inner
def _improve_quickly(grid: Grid, tree: Tree, memo: Memo, slot: int, may_pay: bool) -> float:
    """Make the priced loop's best exchange, if it pays. Gives the gain, or -1 if it is put off."""
    trial = memo.trial[0]
    if trial["penalty"] > 0:
        may_pay = _price_limits(grid, tree, memo, slot, may_pay)
    if not may_pay:
        return 0.0
    change, side, at = _cheapest(tree, slot, _room(tree))
    # The queen's own ties were placed by AC flows. To move them on a doubtful estimate would
    # spread every trial across the network.
    trusted = tree.ties[slot] == memo.slots[slot]["edge"] and tree.tally[0]["trial"] > 1
    if change >= -COST_NOISE - trusted * _doubt(memo) * tree.loop[side, at]["scale"]:
        return 0.0
    # While the child is far behind, small gains can wait: most such children are never wanted.
    if -change < _SMALL_GAIN * _behind(memo):
        return -1.0
    if trusted and tree.tally[0]["rough"]:
        _add_skew(tree)
        if tree.loop[side, at]["change"] >= 0:
            return 0.0
    move(grid, tree, memo, slot, side, at)
    return -change


@inner
def _loop_score(grid: Grid, tree: Tree, leave: int) -> tuple[float, float]:
    """The violation and loss of the zones of the traced loop, by AC power flow."""
    hubs = tree.tally[0]["zones"]
    violation = loss = 0.0
    for side in range(1 + (hubs[0] != hubs[1])):
        zone_violation, zone_loss = evaluate(grid, tree, hubs[side], leave)
        violation, loss = violation + zone_violation, loss + zone_loss
    return violation, loss


@inner
def unpriced(edge: Record) -> float:
    """About the most that the shunts which go out with an edge can change the loss by."""
    return float(3 * edge["half_y"].real + 0.2 * abs(edge["half_y"].imag))


@inner
def _improve_carefully(grid: Grid, tree: Tree, memo: Memo, slot: int) -> bool:
    """Walk the open point outwards each way, until the limits push back."""
    tally, tie, room = tree.tally[0], tree.ties[slot], _room(tree)
    hubs, heads, penalty = tally["zones"], tally["heads"], memo.trial[0]["penalty"]
    best_violation = best_cost = 0.0
    for side in range(1 + (hubs[0] != hubs[1])):
        best_violation += tree.zones[hubs[side]]["violation"]
        best_cost += tree.zones[hubs[side]]["loss"]
    violated, best_side, best_at = best_violation > 0, -1, 0
    tight = violated or tree.marks[heads[0]]["tight"] or tree.marks[heads[1]]["tight"]
    screened = tight and memo.trial[0]["screened"] and best_violation < NOT_CONVERGED
    memo.trial[0]["estimate"] = -1.0
    _add_skew(tree)
    # Load that passes to another transformer may make a tap move, and all the loss below with it.
    has_taps = memo.trial[0]["wary"] and len(grid.taps) > 0 and hubs[0] != hubs[1]
    tap_step = has_taps * _TAP_STEP * best_cost
    for side in range(2):
        for at in range(tally["lengths"][side]):
            entry, edge = tree.loop[side, at], loop_edge(tree, side, at)
            if entry["change"] == math.inf or _closings(tree, slot, edge) > room:
                continue
            unseen = unpriced(grid.edges[edge]) + unpriced(grid.edges[tie]) + tap_step
            least_rise = (
                min(entry["rise"], entry["change"]) - _doubt(memo) * entry["scale"] - unseen
            )
            if not violated and least_rise >= 0:
                continue
            outlook = screen(grid, tree, memo, slot, side, at, least_rise) if screened else SOLVE
            if outlook == HALT:
                break
            if outlook == SKIP:
                continue
            # A flow reads only the edges' states, so the tree can stay as it is.
            _swap_states(grid.edges, tie, edge)
            violation, cost = _loop_score(grid, tree, SCORE)
            _swap_states(grid.edges, tie, edge)
            tally["evaluations"] += 1
            cost += tree.genes[edge]["open_cost"] - tree.genes[tie]["open_cost"]
            if penalty > 0:
                rise = cost - best_cost + penalty * (violation - best_violation)
                if rise < -COST_NOISE:
                    best_violation, best_cost, best_side, best_at = violation, cost, side, at
                elif rise > 1e-6 * best_cost and (violated or violation > 0):
                    break
            elif better(violation, cost, best_violation, best_cost):
                best_violation, best_cost, best_side, best_at = violation, cost, side, at
            elif better(best_violation, 0.0, violation, 0.0):
                break
    if best_side < 0:
        return False
    move(grid, tree, memo, slot, best_side, best_at)
    _loop_score(grid, tree, HOLD)
    return True


@inner
def _swap_states(edges: Records, first: int, second: int) -> None:
    edges[first]["state"], edges[second]["state"] = edges[second]["state"], edges[first]["state"]


@inner
def _reckon_fine(grid: Grid, tree: Tree, memo: Memo) -> None:
    """Estimate how much more the child is fined than the queen."""
    trial, more = memo.trial[0], 0.0
    for at in range(trial["zones"]):
        saved = memo.saved_zones[at]
        more += seems_out(grid, tree, memo, saved["hub"]) - saved["violation"]
    trial["fined"] = more * trial["fine"]


@inner
def descend(grid: Grid, tree: Tree, memo: Memo, careful: bool) -> bool:
    """Exchange on the trial's loops until none improves. False if the child is given up.

    The quick way leaves the zones' scores out of date, and heeds limits only under a penalty. The
    careful way needs them settled, and keeps them so.
    """
    trial, tally = memo.trial[0], tree.tally[0]
    stop = tally["work"] + (_CAREFUL_WORK if careful else _QUICK_WORK)
    for _ in range(_MAX_PASSES):
        gain, at = 0.0, trial["ties"]
        # Latest first: the loops next to a change get to adapt before it can be taken back.
        while at > 0 and tally["work"] < stop:
            at -= 1
            slot = memo.joined_slots[at]
            if not is_due(tree, memo, slot):
                continue
            may_pay = price(grid.edges, tree, slot) < -COST_NOISE
            gained = 0.0
            if _is_in_reach(tree, memo):
                if careful:
                    gained = _improve_carefully(grid, tree, memo, slot)
                else:
                    gained = _improve_quickly(grid, tree, memo, slot, may_pay)
            if gained >= 0:
                gain += gained
                mark_checked(tree, memo, slot)
            is_queen = tally["fingerprint"] == trial["fingerprint"]
            if is_queen and gain > 0 and trial["doubt"] < math.inf:
                return False
        if not careful and trial["fine"] > 0:
            _reckon_fine(grid, tree, memo)
        if gain == 0:
            break
        # Each pass gains a fraction of the one before, so most children are soon seen to lose.
        if not careful and _behind(memo) > _GAINS_TO_COME * gain:
            return False
    return True


@inner
def exchange_best(grid: Grid, tree: Tree, memo: Memo, room: int, at_random: bool) -> bool:
    """Of all exchanges that add at most `room` closings, make the one priced lowest.

    With room to spare it must pay. With `room` -1 it is made at any price, or `at_random`.
    """
    best, best_slot, best_side, best_at = math.inf if room < 0 else -COST_NOISE, -1, 0, 0
    for slot in range(len(tree.ties)):
        if room < 0 and tree.genes[tree.ties[slot]]["closing"]:
            continue
        price(grid.edges, tree, slot)
        change, side, at = _cheapest(tree, slot, room)
        if at_random and change < math.inf:
            change = float(below(memo.trial, 1 << 20))
        if change < best:
            best, best_slot, best_side, best_at = change, slot, side, at
    if best_slot < 0:
        return False
    price(grid.edges, tree, best_slot)
    move(grid, tree, memo, best_slot, best_side, best_at)
    return True
