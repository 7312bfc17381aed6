"""The resistance that an edge seems to have, once the loads answer to the voltage.

With currents held fixed, the loss is the sum of r |I|². But an edge's own loss has to be carried
from the source too, and its drop makes all the loads below it draw more. An edge's *weight* is the
r that gives the true slope of the loss. It differs from r by a tenth or so, which is enough to
move an open point, and so to decide whether an estimate can stand in for an AC flow. Its *skew* is
the imaginary part: the slope for a current at right angles to its own, such as a cable's charging.
"""

import math

from bega.kernels.jit import inner
from bega.kernels.layout import OPEN, Grid, Records
from bega.kernels.sweep import scaled, squared

# Generation can leave an edge with little current above much loss. No slope is then meaningful.
_MOST_LOSS_PER_CURRENT = 0.15
_LEAST_SQUARED_CURRENT = 1e-18


@inner
def add_case(rows: Records, count: int, share: float, sums: Records) -> None:
    """Add a solved case to each row's sums: of |I|² (`scale`), times weight and times skew.

    The rows' currents must be in the frames of their own voltages.
    """
    for at in range(count):
        rows[at]["held"] = rows[at]["gathered"] = 0j
    for at in range(count - 1, 0, -1):  # `gathered` becomes the loss at and below each row
        row = rows[at]
        row["gathered"] += row["z"].real * squared(row["current"])
        rows[row["parent"]]["gathered"] += row["gathered"]
    for at in range(1, count):  # and `held` half the loss that a unit more of P, and of Q, adds
        row = rows[at]
        z, current, v2 = row["z"], row["current"], squared(row["v"])
        current2, above = squared(current) + _LEAST_SQUARED_CURRENT, rows[row["parent"]]["held"]
        carried = (z.real + 2 * (above * z).real) / math.sqrt(v2)
        below = min(row["gathered"].real / v2, _MOST_LOSS_PER_CURRENT * math.sqrt(current2))
        row["held"] = above + scaled(carried, current) + scaled(below, z.conjugate())
        sums[at]["change"] += share * (carried * current2 + below * (z * current).real)
        sums[at]["rise"] -= share * below * (z * current).imag
        sums[at]["scale"] += share * current2


@inner
def set_weights(grid: Grid, genes: Records, count: int, response: float, sums: Records) -> None:
    """Of the gathered zone's edges, and of the ties that end in it.

    `response` is 1 for loads of constant power, 0 of constant current and -1 of constant impedance.
    """
    for at in range(1, count):
        row, weight = grid.rows[at], sums[at]["change"] / sums[at]["scale"]
        r = row["z"].real
        more = max(response * (weight - r), -0.5 * abs(r)) if math.isfinite(weight) else 0.0
        genes[row["edge"]]["weight"] = r + more
        skew = response * sums[at]["rise"] / sums[at]["scale"]
        genes[row["edge"]]["skew"] = skew if math.isfinite(skew) else 0.0
        factor = min(1 + more / r, 1.5) if r > 0 else 1.0
        node = grid.nodes[row["node"]]
        for arc in range(node["first_arc"], node["end_arc"]):
            edge = grid.arcs[arc]["edge"]
            if grid.edges[edge]["state"] == OPEN:
                genes[edge]["weight"] = factor * grid.edges[edge]["z"].real
                genes[edge]["skew"] = 0.0
