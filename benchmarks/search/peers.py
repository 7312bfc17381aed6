"""Other people's solvers on the same problems, in the same run."""

import math
import statistics
import time

import numpy as np
import power_grid_model as pgm

from bega import Limits, Rules
from bega.kernels.sweep import NOT_CONVERGED
from bega.search.space import Space
from benchmarks import networks
from benchmarks.release_1 import RELEASE_1, TODAY, versions
from benchmarks.search.common import row, seconds_to_reach, verdict

SCIP_LIMIT_S = 120


def _table(component, count, first_id, **columns):
    table = pgm.initialize_array("input", component, count)
    table["id"] = first_id + np.arange(count)
    for name, values in columns.items():
        table[name] = values
    return table


def _pgm_model(network):
    buses, lines, at = network.buses, network.branches, network.bus_index
    sources = [bus for bus in buses if bus.source_pu]
    loads = [bus for bus in buses if bus.net_kva]
    data = {
        "node": _table("node", len(buses), 0, u_rated=[1e3 * bus.kv for bus in buses]),
        "line": _table(
            "line",
            len(lines),
            1_000_000,
            from_node=[at[line.from_bus] for line in lines],
            to_node=[at[line.to_bus] for line in lines],
            from_status=1,
            to_status=1,
            r1=[line.r_ohm for line in lines],
            x1=[line.x_ohm for line in lines],
            c1=0,
            tan1=0,
        ),
        "source": _table(
            "source",
            len(sources),
            2_000_000,
            node=[at[bus.id] for bus in sources],
            status=1,
            u_ref=[bus.source_pu for bus in sources],
            sk=1e20,
        ),
        "sym_load": _table(
            "sym_load",
            len(loads),
            3_000_000,
            node=[at[bus.id] for bus in loads],
            status=1,
            type=pgm.LoadGenType.const_power,
            p_specified=[1e3 * bus.net_kva.real for bus in loads],
            q_specified=[1e3 * bus.net_kva.imag for bus in loads],
        ),
    }
    return pgm.PowerGridModel(data)


def _topologies(space, best_open, count):
    """Solvable radial states: the best one, with a few of its open points moved at random."""
    rng, chosen = np.random.default_rng(0), []
    best = space.nearest(best_open)
    while len(chosen) < count:
        kept = np.zeros(len(space.movable), dtype=bool)
        kept[rng.permutation(best)[2:]] = True
        order = rng.permutation(space.movable_edges)
        ties = space.spanning(order[np.argsort(kept[order], kind="stable")])
        if space.scores(ties[None, :])[0, 0] < min(0.1, NOT_CONVERGED):
            chosen.append(ties)
    return np.array(chosen)


def _best_of_three(function):
    times_s = []
    for _ in range(3):
        started_s = time.perf_counter()
        result = function()
        times_s.append(time.perf_counter() - started_s)
    return min(times_s), result


def _flows_s(path, states):
    import timeit

    import numpy as np

    from bega import Limits, Rules
    from bega.search.space import Space
    from bega_adapters.networks import read_network

    network = read_network(path)
    space = Space(network, network.normally_open, Limits(), Rules())
    open_sets = np.array([space.nearest(set(state)) for state in states])
    return min(timeit.repeat(lambda: space.scores(open_sets), number=1, repeat=100))


def _flow_row(name, network):
    space = Space(network, network.normally_open, Limits(), Rules())
    open_sets = _topologies(
        space, networks.best_open(name), 20 if len(network.buses) > 5000 else 200
    )
    update = pgm.initialize_array("update", "line", open_sets.shape)
    update["id"] = 1_000_000 + space.circuit.edge_branch[open_sets]
    update["from_status"] = update["to_status"] = 0
    model = _pgm_model(network)
    ours_s, scores = _best_of_three(lambda: space.scores(open_sets))
    theirs_s = math.inf
    for method in ("newton_raphson", "iterative_current"):
        seconds, result = _best_of_three(
            lambda method=method: model.calculate_power_flow(
                update_data={"line": update},
                calculation_method=method,
                max_iterations=100,
                output_component_types={"line": ["p_from", "p_to"]},
            )
        )
        theirs_s = min(theirs_s, seconds)
        loss_mw = (result["line"]["p_from"] + result["line"]["p_to"]).sum(axis=1) / 1e6
        np.testing.assert_allclose(scores[:, 1], loss_mw, rtol=1e-5)
    each_us = (f"{1e6 * seconds / len(open_sets):.1f}" for seconds in (ours_s, theirs_s))
    ratio = theirs_s / ours_s
    states = [sorted(space.open_switches(ties)) for ties in open_sets[:10]]
    alone_s = {each: each.call(_flows_s, networks.path(name), states) for each in versions()}
    gain = f"{alone_s[RELEASE_1] / alone_s[TODAY]:.2f}" if RELEASE_1 in alone_s else ""
    met = verdict(ratio >= 10) if len(network.buses) >= 136 else ""
    row(name, *each_us, f"{ratio:.1f}", gain, met)


def power_grid_model(_seeds):
    """One topology's AC power flow, against the faster of power-grid-model's batch methods"""
    row("network", "bega us", "power-grid-model us", "ratio", "release 1's time / today's")
    for name in networks.names():
        if networks.is_plain(network := networks.load(name)):
            _flow_row(name, network)


def _cone_model(network):
    """Branch flow as a mixed-integer second-order cone, with a parent for each bus."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    low2, high2 = 0.9**2, max(bus.source_pu or 0 for bus in network.buses) ** 2
    most = 1.2 * sum(abs(bus.net_kva) for bus in network.buses) / 1e3
    v2 = {bus.id: model.addVar(lb=low2, ub=high2) for bus in network.buses}
    entering = {bus.id: ([], [], []) for bus in network.buses}  # P, Q and parents
    losses = []
    for line in network.branches:
        a, b = line.from_bus, line.to_bus
        base_ohm = network.buses[network.bus_index[a]].kv ** 2
        r, x = line.r_ohm / base_ohm, line.x_ohm / base_ohm
        down, up, closed = (model.addVar(vtype="B") for _ in range(3))
        p, q, i2 = model.addVar(lb=-most), model.addVar(lb=-most), model.addVar()
        drop = v2[a] - v2[b] - 2 * (r * p + x * q) + (r * r + x * x) * i2
        model.addCons(down + up == closed)
        model.addCons(p * p + q * q <= i2 * v2[a])
        model.addCons(i2 <= most**2 / low2 * closed)
        for sign in (1, -1):
            model.addCons(sign * p <= most * closed)
            model.addCons(sign * q <= most * closed)
            model.addCons(sign * drop <= (high2 - low2) * (1 - closed))
        for bus, terms in ((a, (-p, -q, up)), (b, (p - r * i2, q - x * i2, down))):
            for sums, term in zip(entering[bus], terms, strict=True):
                sums.append(term)
        losses.append(1e3 * r * i2)
    for bus in network.buses:
        p, q, parents = map(quicksum, entering[bus.id])
        model.addCons(parents == (0 if bus.source_pu else 1))
        if bus.source_pu:
            model.addCons(v2[bus.id] == bus.source_pu**2)
        else:
            model.addCons(p == bus.net_kva.real / 1e3)
            model.addCons(q == bus.net_kva.imag / 1e3)
    model.setObjective(quicksum(losses))
    return model


def scip(seeds):
    """Time to the optimum, against SCIP on the cone model"""
    row("network", "bega ms", "SCIP finds s", "SCIP ends s", "SCIP kW", "ratios")
    for name in networks.names("ieee33", "ieee69", "tpc84"):
        network = networks.load(name)
        target_kw = networks.best_loss_kw(name) + 0.01
        ours_s = statistics.median(seconds_to_reach(network, target_kw, s) for s in range(seeds))
        model = _cone_model(network)
        model.setParam("limits/time", SCIP_LIMIT_S)
        model.optimize()
        ends_s = model.getSolvingTime()
        good = [sol for sol in model.getSols() if model.getSolObjVal(sol) <= target_kw]
        finds_s = min(map(model.getSolTime, good), default=ends_s)
        row(
            name,
            f"{1e3 * ours_s:.2f}",
            f"{finds_s:.1f}" if good else "never",
            f"{ends_s:.1f} ({model.getStatus()})",
            f"{model.getPrimalbound():.3f}",
            f"{finds_s / ours_s:.0f} and {ends_s / ours_s:.0f}",
            verdict(finds_s / ours_s >= 1000),
        )
