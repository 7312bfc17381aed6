"""The sweep, against pandapower and against circuit theory."""

import math
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from bega.cases import case
from bega.errors import InputError, NotConvergedError
from bega.flow import Sweep, power_flow
from bega.network import Branch, Bus, Network, Switch
from tests.engine.random_networks import random_network


def in_pandapower(network, opened):
    net = pp.create_empty_network()
    at = network.bus_index
    buses = pp.create_buses(net, len(network.buses), 10)
    powers = np.array([bus.net_kva for bus in network.buses]) / 1e3
    pp.create_loads(net, buses, powers.real, powers.imag)
    for bus in network.buses:
        if bus.source_pu:
            pp.create_ext_grid(net, at[bus.id], bus.source_pu, bus.source_angle_deg or 0)
    broken = {switch.branch for switch in network.switches if switch.id in opened}
    lines = network.branches
    pp.create_lines_from_parameters(
        net,
        [at[line.from_bus] for line in lines],
        [at[line.to_bus] for line in lines],
        length_km=1,
        r_ohm_per_km=[line.r_ohm for line in lines],
        x_ohm_per_km=[line.x_ohm for line in lines],
        c_nf_per_km=[line.b_us * 1e3 / (2 * math.pi * 50) for line in lines],
        max_i_ka=1,
        in_service=[line.id not in broken for line in lines],
    )
    pp.runpp(net, numba=False, tolerance_mva=1e-10, calculate_voltage_angles=True)
    return net


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_pandapower(seed, meshed):
    network = random_network(seed, buses=20 + 15 * seed, sources=1 + seed % 3, generation=seed % 2)
    first = replace(network.buses[0], source_pu=1.01, source_angle_deg=0.5)
    charged = tuple(replace(line, b_us=40 * (seed % 4)) for line in network.branches)
    network = replace(network, buses=(first, *network.buses[1:]), branches=charged)
    opened = frozenset() if meshed else network.normally_open

    flow, net = power_flow(network, opened), in_pandapower(network, opened)

    assert flow.loss_kw == pytest.approx(net.res_line.pl_mw.sum() * 1e3, abs=1e-3)
    assert flow.v_pu == pytest.approx(net.res_bus.vm_pu.values, abs=1e-6)
    assert flow.angle_deg == pytest.approx(net.res_bus.va_degree.values, abs=1e-5)
    assert flow.q_to_kvar == pytest.approx(net.res_line.q_to_mvar.values * 1e3, abs=1e-2)
    assert flow.current_from_a == pytest.approx(net.res_line.i_from_ka.values * 1e3, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "tie", "current_a"),
    [("ieee16", "S5-11", 77.16), ("ieee16", "S10-14", 69.22), ("ieee69", "S39-48", 58.96)],
)
def test_current_through_a_closed_tie(name, tie, current_a):
    network = case(name)
    flow = power_flow(network, network.normally_open - {tie})
    assert flow.current_from_a[network.branch_index[tie]] == pytest.approx(current_a, abs=0.005)


def two_buses(*branches, p_kw=0.0, switches=(), kv=10):
    return Network((Bus("a", kv, source_pu=1), Bus("b", 10, p_kw)), branches, switches)


@pytest.mark.parametrize(("share", "solvable"), [(0.99, True), (1.01, False), (1e6, False)])
def test_beyond_the_greatest_transferable_power_there_is_no_guess(share, solvable):
    network = two_buses(Branch("line", "a", "b", 1, 0), p_kw=share * 25_000)  # V² / 4R
    if solvable:
        assert power_flow(network).v_pu[1] == pytest.approx((1 + math.sqrt(1 - share)) / 2)
    else:
        with pytest.raises(NotConvergedError, match="feeder of branch line"):
            power_flow(network)


def test_a_nan_load_is_not_a_solution():
    with pytest.raises(NotConvergedError):
        power_flow(two_buses(Branch("line", "a", "b", 1, 0), p_kw=math.nan))


@pytest.mark.parametrize(("end", "q_kvar"), [("to", -10), ("from", 0), ("both", 0)])
def test_a_line_open_at_one_end_stays_charged_from_the_other(end, q_kvar):
    cable = Branch("cable", "a", "b", 0.01, 0.01, b_us=100)
    flow = power_flow(two_buses(cable, switches=(Switch("s", "cable", False, end),)))
    assert flow.q_from_kvar[0] == pytest.approx(q_kvar, abs=1e-3)
    assert flow.supplied.tolist() == [True, False]
    assert flow.v_pu.tolist() == [1, 0]


def test_unequal_taps_drive_a_current_round_parallel_transformers():
    first = Branch("t1", "a", "b", 0, 1, kind="transformer", shift_deg=150)
    flow = power_flow(two_buses(first, replace(first, id="t2", ratio=1.05), kv=110))
    assert flow.v_pu[1] == pytest.approx((1 + 1 / 1.05) / 2)
    assert flow.angle_deg[1] == pytest.approx(-150)
    assert flow.current_to_a == pytest.approx([(1 - 1 / 1.05) * 10e3 / math.sqrt(3) / 2] * 2)


def test_a_loop_of_no_impedance_is_solved():
    coupler = Branch("c1", "a", "b", 0, 0, kind="coupler")
    flow = power_flow(two_buses(coupler, replace(coupler, id="c2"), p_kw=500))
    assert (flow.loss_kw, flow.v_pu[1], flow.p_from_kw.sum()) == pytest.approx((0, 1, 500))


def test_a_prepared_sweep_takes_new_loads_and_source_voltages():
    network = case("ieee16")
    sweep = Sweep(network)
    changed = Network(
        tuple(
            replace(bus, p_kw=bus.p_kw / 2, source_pu=bus.source_pu and 1.03)
            for bus in network.buses
        ),
        network.branches,
        network.switches,
    )
    loads_kva = np.array([bus.net_kva for bus in changed.buses])
    assert sweep.solve(loads_kva, np.full(16, 1.03)).loss_kw == power_flow(changed).loss_kw
    assert sweep.solve().loss_kw == pytest.approx(511.436, abs=1e-3)


def test_an_unknown_switch_is_named_with_the_nearest():
    with pytest.raises(InputError, match=r"'S5-111'.*'S5-11'"):
        power_flow(case("ieee16"), ["S5-111"])
