"""Data that cannot be trusted stop the advice on their own part of the network, and no more."""

from dataclasses import replace

import pytest
from numpy.random import default_rng

from bega.budget import Budget
from bega_advisor.cycle import advise
from tests.advisor.control_room import (
    BAD,
    ControlRoom,
    behind_transformers,
    drawn,
    moves,
    notes,
)

# Two pairs of feeders. In each, moving the far end of the long one to the short one saves loss.
WEST = "S-a a-b b-c c-d S-e d:e"
EAST = "S-p p-q q-r r-s S-t s:t"
WEST_PLAN = [("close", "d-e"), ("open", "c-d")]
EAST_PLAN = [("close", "s-t"), ("open", "r-s")]


def site(metering="all", transformers=0, **options):
    network = drawn(f"{WEST} {EAST}", e={"p_kw": 800}, t={"p_kw": 800})
    network = behind_transformers(network, transformers) if transformers else network
    return ControlRoom(network, metering, **options)


def test_with_sound_data_both_parts_are_advised():
    advisory = site().cycle()
    assert sorted(moves(advisory)) == sorted(WEST_PLAN + EAST_PLAN)
    assert advisory.data.quality == "good"


@pytest.mark.parametrize("transformers", [0, 2])
@pytest.mark.parametrize(
    ("metering", "point", "value", "named"),
    [
        ("all", ("d-e", "current_a"), 40, "d-e"),  # Through an open switch.
        ("all", ("c", "voltage_kv"), 9.0, "bus c"),
        ("all", ("b-c", "current_a"), 150, "b-c"),  # Against its own P and Q.
        ("all", ("b-c", "p_kw"), -800, "b-c"),
        ("loads", ("S-a", "current_a"), 20, "S-a"),  # Against the loads behind it.
        ("loads", ("b", "p_kw"), 400_000, "bus b"),  # Watts, which no power flow carries.
        ("loads", ("b", "q_kvar"), -3e38, "bus b"),
        ("amps", ("S-a", "current_a"), 0, "S-a"),
        ("amps", ("S-a", "current_a"), 65_535, "S-a"),
    ],
)
def test_a_contradiction_is_named_and_suspends_its_feeder(
    metering, point, value, named, transformers
):
    room = site(metering, transformers)
    room.forced[point] = value
    advisory = room.cycle()
    assert any(named in note.text for note in notes(advisory, "contradiction"))
    if transformers and metering == "amps":
        # The transformers' meters now disagree with the heads, and either may be wrong.
        assert moves(advisory) in ([], EAST_PLAN)
        return
    assert moves(advisory) == EAST_PLAN
    assert notes(advisory, "suspended")[0].branches == ("S-a", "S-e")[: 1 + (named == "d-e")]
    assert advisory.data.quality == "degraded"
    assert "no advice on feeder" in advisory.reason


@pytest.mark.parametrize("metering", ["loads", "heads", "amps", "all"])
@pytest.mark.parametrize("case", ["ieee16", "ieee69"])
def test_two_percent_of_noise_on_every_meter_contradicts_nothing(case, metering):
    room, random = ControlRoom(case, metering), default_rng(1)
    true = room.values()
    for _ in range(10):
        room.forced = {
            (element, quantity): value
            * random.normal(1, 0.005 if quantity == "voltage_kv" else 0.02)
            for (element, quantity), value in true.items()
            if quantity != "closed"
        }
        assert not room.estimate().state.suspended


@pytest.mark.parametrize("value", [0, 11_000])
def test_an_impossible_source_voltage_gives_no_advice(value):
    room = site()
    room.forced["S", "voltage_kv"] = value
    advisory = room.cycle()
    assert (advisory.status, advisory.open) == ("no_advice", None)
    assert "bus S" in advisory.reason


def test_two_points_for_one_thing_stand_in_for_each_other_unless_they_disagree():
    room = site("loads")
    snapshot = room.snapshot()

    def with_twin(element, quantity, value):
        first = next(
            m
            for m in snapshot.measurements
            if (m.signal.element, m.signal.quantity) == (element, quantity)
        )
        twin = replace(first, source="other", value=value, quality="good" if value else "bad")
        both = replace(snapshot, measurements=(*snapshot.measurements, twin))
        inputs = room.network, both, room.memory, room.limits, room.advice
        return advise(*inputs, seed=0, budget=Budget(), search=True).advisory

    assert len(with_twin("b", "p_kw", 410).steps) == 4
    assert len(with_twin("b", "p_kw", None).steps) == 4
    assert len(with_twin("d-e", "closed", None).steps) == 4
    assert moves(with_twin("b", "p_kw", 900)) == EAST_PLAN
    assert moves(with_twin("d-e", "closed", 1)) == EAST_PLAN


@pytest.mark.parametrize("transformers", [0, 1])
@pytest.mark.parametrize(
    ("switch", "feeders"), [("b-c", ("S-a",)), ("S-a", ("S-a",)), ("d-e", ("S-a", "S-e"))]
)
def test_an_unknown_switch_suspends_the_feeders_that_it_touches(switch, feeders, transformers):
    room = site("heads", transformers)
    room.forced[switch, "closed"] = BAD
    advisory = room.cycle()
    assert moves(advisory) == EAST_PLAN
    assert notes(advisory, "suspended")[0].branches == feeders
    assert room.outcome.state.unknown == {switch}

    room.carry_out(advisory.steps)
    room.cycle()
    advisory = room.cycle()
    assert advisory.status == "hold"
    assert f"state of switch {switch} is not known" in advisory.reason


def test_messages_lead_with_names_and_notes_keep_the_ids():
    room = site("heads")
    named = tuple(replace(b, name=f"Line {b.id.upper()}") for b in room.network.branches)
    room.network = replace(room.network, branches=named)
    room.forced["b-c", "closed"] = BAD
    advisory = room.cycle()
    assert "feeder Line S-A (S-a): the state of switch Line B-C (b-c) is not" in advisory.reason
    assert notes(advisory, "unknown_switch")[0].switches == ("b-c",)


def test_with_every_feeder_suspended_there_is_no_advice():
    room = ControlRoom("ieee69")
    room.forced["S14-15", "closed"] = BAD
    first = room.cycle()
    assert (first.status, first.open, first.steps) == ("no_advice", None, ())
    assert "S14-15" in first.reason
    assert room.cycle().id == first.id


def test_a_violation_or_a_loop_in_a_suspended_part_does_not_block_the_rest():
    room = site("loads", limits={"v_min_pu": 0.94})
    room.scale(2.5, "abcd")
    room.move("d-e")
    room.forced["S-e", "current_a"] = 900
    assert moves(room.cycle()) == EAST_PLAN


def test_an_unknown_switch_is_not_taken_to_close_a_loop():
    room = site("heads")
    room.move("d-e", "c-d")
    room.forced["c-d", "closed"] = BAD
    advisory = room.cycle()
    assert moves(advisory) == EAST_PLAN
    assert not notes(advisory, "closed_loop")


def test_a_feeder_whose_load_is_mostly_a_guess_gets_no_advice():
    room = site("amps")
    room.forced["S-e", "current_a"] = BAD
    advisory = room.cycle()
    assert (moves(advisory), advisory.data.assumed_pct) == (EAST_PLAN, pytest.approx(16.7, abs=0.1))


def test_ties_that_leave_the_model_are_no_loss_of_supply():
    bare = {"p_kw": 0, "q_kvar": 0}
    advisory = ControlRoom(drawn("S-a a-b a:x b:y", x=bare, y=bare)).cycle()
    [note] = notes(advisory, "dead_section")
    assert note.text.startswith("The network shows nothing beyond open switches a-x and b-y.")
    assert "no supply" not in advisory.reason

    advisory = ControlRoom(drawn("S-a a-b a:x b:y", x=bare)).cycle()
    assert [note.buses for note in notes(advisory, "dead_section")] == [("y",), ("x",)]
    assert advisory.reason.endswith("; but there is no supply to 1 bus.")


def test_a_dead_section_stays_dead_and_the_rest_is_advised():
    room = site("heads")
    room.move("b-c")
    advisory = room.cycle()
    assert moves(advisory) == EAST_PLAN
    assert notes(advisory, "dead_section")[0].buses == ("c", "d")
    assert advisory.reason.startswith("Supply is lost to 2 buses since switch b-c opened")
    room.carry_out(advisory.steps)
    room.cycle()
    assert "Supply is lost to 2 buses" in room.cycle().reason


def test_signs_of_life_in_a_dead_section():
    room = site("all")
    room.move("b-c")
    room.forced["d", "p_kw"] = 400
    advisory = room.cycle()
    assert notes(advisory, "contradiction")[0].buses == ("d",)
    assert not notes(advisory, "suspended")

    room.forced["d", "voltage_kv"] = 10.9
    assert notes(room.cycle(), "suspended")[0].branches == ("S-a", "S-e")


@pytest.mark.parametrize("how", ["point", "lost point", "setting", "tag"])
def test_a_locked_switch_is_never_moved(how):
    meters = [f"bus {bus} p_kw q_kvar" for bus in "abcdepqrst"] + ["switch d-e locked"]
    room = site(meters, locked=["d-e"] * (how == "setting"))
    room.forced["d-e", "locked"] = {"point": 1, "lost point": BAD}.get(how, 0)
    room.tagged = {"d-e"} if how == "tag" else set()
    assert moves(room.cycle()) == EAST_PLAN
    assert room.outcome.state.locked == {"d-e"}


def test_switches_without_points_are_as_in_the_file_and_it_says_so():
    room = site("loads")
    room.signals = [signal for signal in room.signals if signal.kind != "switch"]
    advisory = room.cycle()
    assert len(advisory.steps) == 4
    assert len(notes(advisory, "unmonitored_switches")[0].switches) == 12


def test_an_absurd_reading_that_no_power_flow_sees_is_no_crash():
    room = site(["bus S p_kw"], max_assumed_pct=100)
    room.forced["S", "p_kw"] = 1e30
    advisory = room.cycle()
    assert advisory.status == "no_advice"
    assert "bus" in advisory.reason


@pytest.mark.parametrize("metering", ["loads", "heads", "amps"])
def test_a_blackout_is_not_blamed_on_the_meters(metering):
    room = ControlRoom(drawn(WEST), metering)
    room.move("S-a", "S-e")
    advisory = room.cycle()
    assert advisory.status == "hold"
    assert advisory.reason.startswith("Supply is lost to 5 buses since switches S-a and S-e opened")


def test_a_contradiction_on_the_only_feeder_is_named_in_the_reason():
    room = ControlRoom(drawn("S-a a-b b-c a:c"), "heads")
    room.scale(0)
    assert room.cycle().reason == (
        "No advice on feeder S-a: the readings at branch S-a cannot be reconciled with the other "
        "data."
    )


@pytest.mark.parametrize(
    ("gen_kw", "more_meters", "is_guessed"),
    [
        (1000, [], True),
        (100, [], False),
        (1000, ["bus b gen_kw"], False),
        (1000, [f"bus {bus} p_kw" for bus in "abcd"], False),
    ],
)
def test_advice_that_rests_on_much_unmetered_generation_says_so(gen_kw, more_meters, is_guessed):
    meters = ["branch S-a p_kw q_kvar", "branch S-e p_kw q_kvar", *more_meters]
    advisory = ControlRoom(drawn(WEST, b={"gen_kw": gen_kw}), meters).cycle()
    assert advisory.status == "reconfigure"
    assert advisory.reason.endswith("the generation at 1 bus is only assumed.") == is_guessed
    assert advisory.data.quality == ("degraded" if is_guessed else "good")


def test_unmetered_load_on_a_busbar_alone_gives_no_advice():
    network = drawn("S-a")
    network = replace(network, branches=(replace(network.branches[0], kind="transformer"),))
    assert "no usable meter" in ControlRoom(network, []).cycle().reason
