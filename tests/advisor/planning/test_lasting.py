"""Plans are judged over the remembered loadings, and a violation over several polls."""

import re
from dataclasses import replace

import pytest

from bega.flow import power_flow
from bega_advisor.planning.plan_life import TRANSITIONS, State
from tests.advisor.control_room import BAD, ControlRoom, drawn, evening_peak, moves, notes
from tests.manual import page

TRANSFER, WAY_BACK = [("close", "CB"), ("open", "AB")], [("close", "AB"), ("open", "CB")]
EVENING = 2200 / 300


@pytest.mark.parametrize("settle_s", [0, 300])
def test_once_an_evening_has_been_seen_the_transfer_is_undone_and_not_advised_again(settle_s):
    room = ControlRoom(evening_peak(), settle_s=settle_s)
    assert [moves(plan) for plan in room.live(2)] == [TRANSFER]
    room.scale(EVENING, "C")
    [back] = room.live(2)
    assert moves(back) == WAY_BACK
    assert notes(back, "short_time")
    room.scale(1)
    room.memory = room.memory.after_restart()
    assert not room.live(5)


def test_a_standing_plan_goes_when_a_loading_shows_its_harm():
    room = ControlRoom(evening_peak(), settle_s=300)
    assert room.live(1, follow=False) + room.live(1, follow=False)
    room.scale(EVENING, "C")
    room.live(1, follow=False)
    room.scale(1)
    assert not room.live(2, follow=False)


def test_with_less_than_a_day_seen_the_files_full_load_must_be_carried():
    heavy = evening_peak().with_loads({"C": (2200, 700)})
    room = ControlRoom(evening_peak(), file=heavy, settle_s=300)
    assert not room.live(22)
    [plan] = room.live(5)
    assert moves(plan) == TRANSFER
    assert 24 <= plan.energy.basis_h < 27
    assert re.search(r"going by 2\d hours of loadings", plan.reason)


def test_a_plain_saving_comes_within_the_settling_time_with_its_worth():
    room = ControlRoom("ieee69", settle_s=300)
    plan = [room.cycle(after_s=100) for _ in range(4)][-1]
    energy = plan.energy
    assert energy.saving_kwh_per_week == pytest.approx(168 * (225.003 - 99.620), abs=1)
    assert energy.low_kwh_per_week == energy.high_kwh_per_week == energy.saving_kwh_per_week
    assert energy.payback_h == pytest.approx(6 * 10 / (225.003 - 99.620), abs=0.001)
    room.move(plan.steps[0].switch)
    assert room.cycle().energy.saving_kwh_per_week == energy.saving_kwh_per_week


def test_head_meters_give_a_range_that_holds_the_true_saving():
    room = ControlRoom("ieee16", "heads")
    room.scale(1.1, ["10", "11", "5"])
    plan = room.cycle()
    true_kw = room.plant.state(0).flow.loss_kw
    room.carry_out(plan.steps)
    true_kw -= room.plant.state(0).flow.loss_kw
    assert 0 < plan.energy.low_kwh_per_week < 168 * true_kw < plan.energy.high_kwh_per_week


def test_a_small_saving_waits_until_there_is_history_enough_to_repay_it():
    room = ControlRoom("ieee16", settle_s=300, operation_cost_kwh=200, max_operations=2)
    assert not room.live(3)
    assert moves(room.live(3)[0]) == [("close", "S10-14"), ("open", "S8-10")]
    assert ControlRoom("ieee16", operation_cost_kwh=5000).cycle().status == "hold"


def test_load_that_swings_from_side_to_side_is_not_chased():
    def plans(**advice):
        room = ControlRoom(drawn("S-a a-b b-c c-d S-e e-f f-g d:g"), settle_s=50, **advice)
        given = []
        for turn in range(12):
            room.scale(0.6)
            room.scale(1.5, "efg" if turn % 2 else "abc")
            given.append(len(room.live(2)))
        return given

    assert sum(plans(memory_days=0)[4:]) >= 4
    assert sum(plans()[4:]) == 0


@pytest.mark.parametrize("polls", [1, 2])
def test_a_wild_reading_makes_no_plan(polls):
    room = ControlRoom("ieee16", limits={"v_min_pu": 0.965}, settle_s=300)
    room.signals = [signal for signal in room.signals if signal.kind != "branch"]
    assert room.cycle().status == "hold"
    room.forced["12", "p_kw"] = 12_000
    for _ in range(polls):
        # Other sources' polls set cycles off too, but confirm nothing.
        for advisory in (room.cycle(), room.cycle(after_s=0), room.cycle(after_s=0)):
            assert (advisory.status, advisory.steps) == ("no_advice", ())
    room.forced = {}
    assert room.cycle().status == "hold"


def test_a_plan_outlasts_its_cause_by_no_longer_than_that_lasted():
    room = ControlRoom("ieee69", limits={"v_min_pu": 0.92}, settle_s=300)
    assert room.confirmed().steps
    room.scale(0.7)
    assert [room.cycle().status for _ in range(2)] == ["reconfigure", "hold"]


def test_of_two_ways_out_the_one_that_will_last_is_chosen():
    network = drawn("S-a a-b S-x S-y b:x b:y", x={"p_kw": 100}, y={"p_kw": 700})
    ratings_a = {"S-a": 55, "S-x": 50}
    rated = tuple(replace(b, max_a=ratings_a.get(b.id)) for b in network.branches)

    def way_out(x_has_peaked):
        room = ControlRoom(replace(network, branches=rated), settle_s=300, min_saving_kw=1000)
        room.scale(3.9 if x_has_peaked else 1, "x")
        room.live(2)
        room.scale(1)
        room.scale(1.5, "ab")
        return moves(room.confirmed())

    assert ("close", "b-x") in way_out(False)
    assert ("close", "b-y") in way_out(True)


def test_past_plans_are_credited_with_what_they_really_saved():
    room = ControlRoom("ieee16", settle_s=300)
    [plan] = room.live(2)
    room.live(1)
    before = room.memory.followed[0].past
    room.scale(0.5)
    room.live(6)
    [after] = [each.past for each in room.memory.after_restart().followed]
    half = room.network.with_loads({b.id: (b.p_kw / 2, b.q_kvar / 2) for b in room.network.buses})
    saving_kw = power_flow(half).loss_kw - power_flow(half, plan.open).loss_kw
    hours = after.counted_h - before.counted_h
    assert (after.id, after.operations, hours) == (plan.id, 4, pytest.approx(6, abs=1))
    assert after.saved_kwh - before.saved_kwh == pytest.approx(saving_kw * hours, rel=0.01)

    room.move("S7-16", "S15-16")
    room.live(2, follow=False)
    assert room.memory.followed[0].past == after


def test_a_plan_goes_through_its_states():
    room = ControlRoom("ieee16")

    def states():
        room.cycle()
        return tuple(plan and plan.state for plan in (room.memory.plan, room.memory.former))

    assert states() == (State.OFFERED, None)
    close, open_ = room.outcome.advisory.steps[:2]
    room.forced = dict.fromkeys(room.values(), BAD)
    assert states() == (State.WITHHELD, None)
    room.forced, room.tagged = {}, {close.switch}
    assert states() == (State.OFFERED, State.DROPPED)
    room.tagged = set()
    room.move(close.switch)
    assert states() == (State.UNDER_WAY, State.DROPPED)
    room.move(open_.switch)
    assert states()[0] == State.UNDER_WAY
    room.carry_out(room.outcome.advisory.steps)
    assert states() == (None, None)


def test_the_manual_draws_every_transition():
    manual = page("contributor/architecture.md")
    arrows = re.findall(r"^ +(\w+) --> (\w+): (.+)$", manual, re.MULTILINE)
    groups = {"current": ("offered", "under_way", "withheld")}
    drawn_arrows = {
        (state, event, end)
        for start, end, events in arrows
        for state in groups.get(start, [start])
        for event in events.split(", ")
    }
    assert drawn_arrows == {
        (s, e, end) for s, ways in TRANSITIONS.items() for e, end in ways.items()
    }
