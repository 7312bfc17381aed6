"""A study of an unbalanced network goes by its own model, and not by the balanced equivalent."""

import re

import pytest

from bega.rules import Limits
from bega_adapters.networks import read_network
from bega_adapters.profiles import load_profile
from bega_advisor.planning.appraisal import appraise
from bega_advisor.planning.evidence import Evidence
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


def test_a_transfer_that_passes_now_is_harmful_if_a_remembered_peak_overloads_one_phase(tmp_path):
    """With the lane on it too, the hill's spur carries 28 A at half load and 57 A at the peak."""
    room = ControlRoom(town(tmp_path, "Edit Line.hill normamps=45"), settle_s=300, max_operations=0)
    for factor in (1, 0.5):
        room.scale(factor)
        room.live(1)
    seen, start = room.estimate(), room.network.normally_open
    evidence = Evidence(seen, room.memory.history, room.arrays, room.advice)

    def harm(*moved):
        networks = seen.state.network, seen.unloaded
        return appraise(evidence, networks, Limits(), start, start ^ {*moved}, "").harm

    assert re.match(r"an overload of 12\d% on branch hill at the ", harm("tie_lane", "sw_lane"))
    assert not harm("tie_east", "sw_mill")
