"""The power flows behind the diagram."""

from dataclasses import replace

from bega.cases import case
from bega.flow import power_flow
from bega.rules import Limits
from bega_advisor.live_advisory import NetworkState
from bega_daemon.web.console.studies import flows
from tests.engine.substations import regulated_network


def test_each_bus_has_its_own_limits_and_a_star_point_none():
    changes = {"4": {"internal": True}, "5": {"v_min_pu": 0.97}}
    plain = case("ieee16")
    network = replace(plain, buses=tuple(replace(b, **changes.get(b.id, {})) for b in plain.buses))
    state = NetworkState(network, network.normally_open, frozenset())
    answer = flows(state, Limits(v_min_pu=0.9, v_max_pu=1.1), (), frozenset(), frozenset(), 100)
    limits = {bus: band for bus, *band in answer["limits"]}
    assert (limits.get("4"), limits["5"], limits["6"]) == (None, [0.97, 1.1], [0.9, 1.1])


def test_a_regulators_tap_comes_with_the_flows():
    network = regulated_network(1, holders=False)
    state = NetworkState(network, network.normally_open, frozenset())
    taps = dict(flows(state, Limits(), (), frozenset(), frozenset(), 100)["now"]["taps"])
    assert taps.keys() == {changer.branch for changer in network.tap_changers}
    assert taps == power_flow(network).taps
