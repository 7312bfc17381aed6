"""Large networks that anyone can make: a region's 20 kV system, and copies of a network.

The region is a lattice of secondary substations, with a primary one in the middle of each square
of 400. Eight feeders grow from each until they meet, their conductors are chosen for the load that
was planned, and ties join neighbouring feeders. Load has since grown unevenly, so the normal state
is no longer the best.
"""

import heapq
import itertools
import math
import random
from dataclasses import replace

from bega.network import Branch, Bus, Network, Switch

KV, SOURCE_PU, POWER_FACTOR = 20.0, 1.02, 0.95
SIDE = 20  # of one primary substation's square, in buses
SPACING_KM = 0.9
MEAN_LOAD_KW = 52
TIES_PER_FEEDER = 1.5
CONDUCTORS = ((0.443, 0.37, 210), (0.306, 0.35, 290), (0.161, 0.12, 360), (0.125, 0.11, 420))
"""Ω/km of resistance and reactance, and the rating in A: two overhead lines and two cables."""
PLANNED_LOADING = 0.3
TRANSFORMER_MVA, TRANSFORMER_UK, TRANSFORMER_RX = 40, 0.12, 0.03
_AROUND = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]


def region(squares=5, seed=0, *, transformers=False):
    """`squares`² primary substations and 400 buses for each. A seed always gives the same network.

    With `transformers`, each source is at 110 kV behind one, so its feeders affect one another.
    """
    draw = random.Random(seed).random  # the one method whose sequence Python keeps the same
    cells = list(itertools.product(range(SIDE * squares), repeat=2))
    km = {c: tuple(SPACING_KM * (at + 0.7 * draw()) for at in c) for c in cells}
    sources = [c for c in cells if c[0] % SIDE == c[1] % SIDE == SIDE // 2]
    parent, feeder, reach_km = _grow(km, sources, draw)

    planned_kw = {c: -MEAN_LOAD_KW * math.log(1 - draw()) for c in parent}
    carried_kw = dict.fromkeys(cells, 0.0) | planned_kw
    for cell in reversed(parent):
        carried_kw[parent[cell]] += carried_kw[cell]
    districts = {(x // 7, y // 7): None for x, y in cells}
    growth = {district: 0.5 + 1.2 * draw() for district in districts}

    def bus(cell):
        p_kw = round(planned_kw.get(cell, 0) * growth[cell[0] // 7, cell[1] // 7], 1)
        q_kvar = round(p_kw * math.tan(math.acos(POWER_FACTOR)), 1)
        x, y = (round(at, 3) for at in km[cell])
        source_pu = None if cell in parent else SOURCE_PU
        return Bus(_id(cell), KV, p_kw, q_kvar, source_pu=source_pu, x=x, y=y)

    def line(start, end, planned_kw):
        needed_a = planned_kw / POWER_FACTOR / (math.sqrt(3) * KV) / PLANNED_LOADING
        r, x, max_a = next((c for c in CONDUCTORS if c[2] >= needed_a), CONDUCTORS[-1])
        length_km = 1.2 * math.dist(km[start], km[end])
        ends = _id(start), _id(end)
        return Branch(
            "-".join(ends), *ends, round(r * length_km, 4), round(x * length_km, 4), max_a
        )

    lines = [line(parent[cell], cell, carried_kw[cell]) for cell in parent]
    ties = [line(*ends, 0) for ends in _ties(feeder, reach_km, draw)]
    switches = [Switch(b.id, b.id) for b in lines] + [Switch(b.id, b.id, False) for b in ties]
    network = Network(tuple(map(bus, cells)), (*lines, *ties), tuple(switches), "region")
    return _behind_transformers(network) if transformers else network


def _id(cell):
    return "x{}y{}".format(*cell)


def _neighbours(cell, among):
    return [near for dx, dy in _AROUND if (near := (cell[0] + dx, cell[1] + dy)) in among]


def _grow(km, sources, draw):
    """Each bus's parent (parents first), feeder and distance from its source."""
    parent, feeder, reach_km = {}, {}, dict.fromkeys(sources, 0.0)
    frontiers = [[(0.0, head, source)] for source in sources for head in _neighbours(source, km)]
    vigour = [0.3 + 0.7 * draw() for _ in frontiers]  # some were built earlier, and reach further
    while any(frontiers):
        for number, frontier in enumerate(frontiers):
            while frontier and frontier[0][1] in reach_km:
                heapq.heappop(frontier)
            if not frontier or (frontier[0][0] and draw() > vigour[number]):
                continue
            _, cell, start = heapq.heappop(frontier)
            parent[cell], feeder[cell] = start, number
            reach_km[cell] = reach_km[start] + math.dist(km[start], km[cell])
            # Mostly the shortest new line, as a planner would build: trunks with laterals.
            for near in _neighbours(cell, km):
                cost_km = 0.2 * reach_km[cell] + math.dist(km[cell], km[near]) * (1 + draw())
                heapq.heappush(frontier, (cost_km, near, cell))
    return parent, feeder, reach_km


def _ties(feeder, reach_km, draw):
    """At most one between two feeders, towards their far ends, and at least one for each."""
    pairs = [(a, b) for a in feeder for b in _neighbours(a, feeder) if feeder[a] < feeder[b]]
    pairs.sort(key=lambda pair: -min(map(reach_km.get, pair)) * (1 + draw()))
    best = {}
    for a, b in pairs:
        best.setdefault((feeder[a], feeder[b]), (a, b))
    chosen, tied = {}, set()
    for feeders, ends in best.items():
        if not tied.issuperset(feeders):
            chosen[feeders] = ends
            tied.update(feeders)
    others = [ends for feeders, ends in best.items() if feeders not in chosen]
    return [*chosen.values(), *others][: round(TIES_PER_FEEDER * len(tied))]


def _behind_transformers(network):
    x_ohm = TRANSFORMER_UK * KV**2 / TRANSFORMER_MVA
    max_a = round(1e3 * TRANSFORMER_MVA / (math.sqrt(3) * 110), 1)
    busbars = [bus for bus in network.buses if bus.source_pu]
    grid = [replace(bus, id=f"{bus.id}hv", kv=110.0) for bus in busbars]
    transformers = [
        Branch(f"T{low.id}", high.id, low.id, TRANSFORMER_RX * x_ohm, x_ohm, max_a, "transformer")
        for high, low in zip(grid, busbars, strict=True)
    ]
    transformers = [replace(each, ratio=0.975) for each in transformers]  # two taps up
    buses = (replace(bus, source_pu=None) for bus in network.buses)
    return replace(network, buses=(*buses, *grid), branches=(*network.branches, *transformers))


def side_by_side(network, copies):
    """One network of several copies, whose ids begin with the copy's number and a slash."""

    def renamed(elements, *names):
        return tuple(
            replace(element, **{name: f"{copy}/{getattr(element, name)}" for name in names})
            for copy in range(copies)
            for element in elements
        )

    return Network(
        renamed(network.buses, "id"),
        renamed(network.branches, "id", "from_bus", "to_bus"),
        renamed(network.switches, "id", "branch"),
    )
