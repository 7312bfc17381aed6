"""A study of an unbalanced network goes by its own model, and not by the balanced equivalent."""

import pytest

from bega_adapters.networks import read_network
from bega_adapters.profiles import load_profile
from bega_advisor.settings import AdviceSettings, LimitSettings
from bega_advisor.study.run import run_study
from bega_daemon.cli.study import simulated
from tests.advisor.control_room import ControlRoom
from tests.unbalanced import Reference, town, town_file

pytest.importorskip("dss")


def studied(path, profile, steps):
    loads = load_profile(profile, read_network(path))
    return run_study(simulated(loads, steps, 3600, LimitSettings(), AdviceSettings()))


def test_the_true_losses_are_those_of_opendss_and_no_load_loses_a_phase(tmp_path):
    result = studied(path := town_file(tmp_path), "steady", 4)
    switches = [switch.id for switch in result.scenario.network.switches]
    for track in (result.unchanged, result.fixed, result.advised):
        reference = Reference(path, switches, track.open)
        assert track.loss_kw[-1] == pytest.approx(reference.loss_kw, rel=2e-3)
        assert not reference.dead_loads
    assert result.advised.open == result.fixed.open == {"sw_mill", "sw_lane", "tie_west"}


def test_an_overload_of_a_single_phase_counts(tmp_path):
    """The lane takes 45 A at full load, which the equivalent spreads over three phases."""
    (profile := tmp_path / "loads.csv").write_text("time,load\n00:00,0.5\n01:00,1\n")
    result = studied(town_file(tmp_path, "Edit Line.sw_lane normamps=40"), profile, 2)
    assert result.unchanged.violated.tolist() == [False, True]
    assert not result.advised.violated.any()


def test_a_standing_plan_goes_when_a_loading_shows_its_harm_to_one_phase(tmp_path):
    """With the lane on it too, the hill's spur carries 28 A at half load and 57 A at the peak."""
    network = town(tmp_path, "Edit Line.hill normamps=45")
    light = network.with_loads({bus.id: (bus.p_kw / 2, bus.q_kvar / 2) for bus in network.buses})
    room = ControlRoom(network, file=light, settle_s=300, min_saving_kw=0.2, operation_cost_kwh=0)
    room.scale(0.5)
    assert "tie_lane" in {step.switch for step in room.live(2, follow=False)[-1].steps}
    room.scale(1)
    room.live(1, follow=False)
    room.scale(0.5)
    plans = room.live(2, follow=False)
    assert {step.switch for step in plans[-1].steps} == {"tie_east", "sw_mill"}
