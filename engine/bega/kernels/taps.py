"""Tap changers that regulate. docs/reference/substation.md gives their rules.

A tap is moved by rewriting its edge. It stays where the last solution left it, so that currents
and margins can be read off afterwards, and goes back to its start before the next.
"""

import math

from bega.kernels.jit import inner
from bega.kernels.layout import OPEN, Grid, Record, Records

FROM, TO, STAR = 0, 1, 2
"""The tapped side."""

_LEAST_ERROR_PU = 1e-7
_HUNTING_REVERSALS = 3


@inner
def _growth(tap: Record, step: float) -> float:
    now, start = tap["position"] - tap["neutral"], tap["start"] - tap["neutral"]
    return float((1 + now * step) / (1 + start * step))


@inner
def _apply(edges: Records, tap: Record) -> None:
    """Make a tap's edge agree with its position."""
    edge, turns = edges[tap["edge"]], _growth(tap, tap["step"])
    a = 1 / turns if tap["side"] == FROM else 1.0
    b = 1 / turns if tap["side"] == TO else turns if tap["side"] == STAR else 1.0
    edge["gain_a"], edge["max_a"] = tap["gain_a"] * a, tap["max_a"] / a
    edge["gain_b"], edge["max_b"] = tap["gain_b"] * b, tap["max_b"] / b
    r, x = tap["z"].real * _growth(tap, tap["r_step"]), tap["z"].imag * _growth(tap, tap["x_step"])
    edge["z"] = complex(r, x)


@inner
def follow_sources(grid: Grid, hub: int) -> None:
    """Call after giving a hub's edges new gains, which are those of the taps' start."""
    index = grid.nodes[hub]["control"]
    if index >= 0:
        for at in range(grid.controls[index]["first_tap"], grid.controls[index]["end_tap"]):
            tap = grid.taps[at]
            edge = grid.edges[tap["edge"]]
            tap["gain_a"], tap["gain_b"] = edge["gain_a"], edge["gain_b"]
            _apply(grid.edges, tap)


@inner
def enlist(grid: Grid, control: Record, count: int, listed: int) -> int:
    """Put a node's taps back to their start, and list them after the first `listed`."""
    for at in range(control["first_tap"], control["end_tap"]):
        tap = grid.taps[at]
        tap["position"], tap["last_move"], tap["reversals"] = tap["start"], 0.0, 0
        _apply(grid.edges, tap)
        row = grid.nodes[tap["node"]]["row"]
        sees = row < count and grid.rows[row]["node"] == tap["node"]
        tap["acts"] = sees and grid.edges[tap["edge"]]["state"] != OPEN
        grid.taps[listed]["listed"] = at
        listed += 1
    return listed


@inner
def _error(grid: Grid, tap: Record) -> float:
    """By how much the voltage that a regulator sees is above its set point."""
    v = grid.rows[grid.nodes[tap["node"]]["row"]]["v"]
    if tap["compensation"] != 0:
        edge = grid.edges[tap["edge"]]
        a, b = grid.rows[grid.nodes[edge["a"]]["row"]], grid.rows[grid.nodes[edge["b"]]["row"]]
        turn = 1 + 0j
        if b["edge"] == tap["edge"]:
            series = b["current"] * (1 / edge["gain_b"])
        elif a["edge"] == tap["edge"]:
            series = a["current"] * (-1 / edge["gain_a"])
        else:
            series, turn = grid.links[edge["link"]]["current"], grid.links[edge["link"]]["turn"]
        if tap["at_from"]:
            gain, series = edge["gain_a"], series * turn.conjugate()
        else:
            gain, series = edge["gain_b"], -series
        v += tap["compensation"] * gain * (series + edge["half_y"] * gain * v)
    return float(abs(v) - tap["set"])


@inner
def _target(tap: Record, error: float) -> float:
    """Where a regulator would move its tap next."""
    position = float(tap["position"])
    if (
        abs(error) <= max(tap["half_band"], _LEAST_ERROR_PU)
        or tap["reversals"] == _HUNTING_REVERSALS
    ):
        return position
    lowering = tap["step"] if tap["at_from"] == (tap["side"] == TO) else -tap["step"]
    move = error / lowering
    move = move * tap["stepless"] if tap["stepless"] > 0 else math.copysign(1.0, move)
    if move > 0:
        return float(max(position, min(position + move, tap["highest"])))
    return float(min(position, max(position + move, tap["lowest"])))


@inner
def move(grid: Grid, listed: int, doubt: float) -> bool:
    """Move each listed tap once, if its regulator would; say whether any moved.

    Nothing moves if an error of `doubt` in the voltages could change what any of them does.
    """
    for at in range(listed):
        tap = grid.taps[grid.taps[at]["listed"]]
        if tap["acts"]:
            tap["error"] = _error(grid, tap)
            is_near = abs(abs(tap["error"]) - tap["half_band"]) < doubt
            if doubt > 0 and (is_near or tap["stepless"] > 0 or tap["reversals"] > 0):
                return False
    moved = False
    for at in range(listed):
        tap = grid.taps[grid.taps[at]["listed"]]
        change = _target(tap, tap["error"]) - tap["position"] if tap["acts"] else 0.0
        if tap["stepless"] == 0 and change * tap["last_move"] < 0:
            tap["reversals"] += 1
            is_nearer = abs(tap["error"]) <= abs(tap["last_error"])
            if tap["reversals"] == _HUNTING_REVERSALS and is_nearer:
                continue
        if change != 0:
            tap["position"] += change
            tap["last_move"], tap["last_error"], moved = change, tap["error"], True
            _apply(grid.edges, tap)
    return moved


@inner
def refit(grid: Grid, count: int, link_count: int) -> None:
    """Bring the gathered rows up to date with their edges. Their loads stay."""
    rows, nodes = grid.rows, grid.nodes
    rows[0]["shunt"] = 0j
    for at in range(1, count):
        row = rows[at]
        edge = grid.edges[row["edge"]]
        forward = edge["b"] == row["node"]
        near = edge["gain_a"] if forward else edge["gain_b"]
        far = edge["gain_b"] if forward else edge["gain_a"]
        row["gain"], row["z"] = near / far, edge["z"] * (1 / (far * far))
        row["shunt"] = nodes[row["node"]]["shunt"] + edge["half_y"] * (far * far)
        rows[row["parent"]]["shunt"] += edge["half_y"] * (near * near)
    for index in range(link_count):
        edge = grid.edges[grid.links[grid.zone_links[index]]["edge"]]
        rows[nodes[edge["a"]]["row"]]["shunt"] += edge["half_y"] * edge["gain_a"] ** 2
        rows[nodes[edge["b"]]["row"]]["shunt"] += edge["half_y"] * edge["gain_b"] ** 2
