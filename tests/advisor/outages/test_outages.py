"""From a trip to the return to normal, without sockets."""

from dataclasses import replace

import pytest

from bega.restoration.document import Place
from bega_advisor.snapshot import OutageStatement
from bega_daemon.store.inputs import decode_memory, encode_memory
from tests.advisor.control_room import BAD, ControlRoom, drawn, moves, notes
from tests.engine.plan.sketches import edit

RING = "S-a a-b b-c c-d S-e e-f d:f"
# With a third and a fourth feeder, which are tied only to each other and could save loss.
APART = f"{RING} S-g g-h h-i i-j S-k j:k"


class Room(ControlRoom):
    statement = None

    def __init__(self, network=RING, metering="loads", **more):
        network = drawn(network) if network in (RING, APART) else network
        super().__init__(network, metering, indicators=True, **more)
        self.cycle()

    def snapshot(self):
        return replace(super().snapshot(), statement=self.statement)

    def look(self, **how):
        self.cycle(**how)
        return self.outcome.restoration

    def short(self, *branches):
        self.plant.set_open(self.plant.open, frozenset(branches))
        return self.look()

    def say(self, event, *branches):
        outage, places = self.outcome.restoration.outage, [Place("branch", b) for b in branches]
        self.statement = OutageStatement(
            outage=outage.id,
            event=event,
            places=tuple(places) or outage.places,
            actor="test",
            time=outage.began_at,
        )
        return self.look()

    def confirmed_fault(self, branch):
        self.short(branch)
        return self.say("fault_confirmed", branch)

    def follow(self):
        """Each step in turn; the plan keeps its id, and gives the rest."""
        plan = document = self.outcome.restoration
        for number, step in enumerate(plan.steps):
            assert (document.id, moves(document)) == (plan.id, moves(plan)[number:])
            assert len(document.steps_done) == number
            self.move(step.switch)
            document = self.look(search=False)
        return document


def suspects(document):
    return [(each.place.kind, each.place.id) for each in document.outage.location.suspects]


def test_from_the_trip_to_the_return_to_normal():
    room = Room()
    tripped = room.short("b-c")
    assert (tripped.status, tripped.steps, tripped.open) == ("unconfirmed", (), None)
    assert (tripped.outage.tripped, tripped.outage.dark_buses) == (("S-a",), tuple("abcd"))
    assert suspects(tripped) == [("branch", "b-c"), ("bus", "c")]
    assert room.look().id == tripped.id

    plan = room.say("fault_confirmed", "b-c")
    assert moves(plan)[0] == ("open", "b-c")
    assert sorted(moves(plan)[1:]) == [("close", "S-a"), ("close", "d-f")]
    assert (plan.status, plan.unsupplied_kw) == ("restore", 0)
    assert room.follow().status == "awaiting_repair"
    assert room.plant.state(0).supplied.all()
    assert room.confirmed().steps == ()

    room.short()
    assert moves(room.say("repaired")) == [("close", "b-c"), ("open", "d-f")]
    assert room.follow() is None
    assert room.plant.open == room.network.normally_open


def test_the_outage_leads_the_advisory_and_a_saving_waits():
    room = Room("ieee69", limits={"v_min_pu": 0.9})
    assert room.cycle().status == "reconfigure"
    room.move("S9-42")
    advisory = room.cycle()
    assert (advisory.status, advisory.steps) == ("hold", ())
    assert advisory.reason.startswith("Supply is lost to 13 buses since switch S9-42 opened")
    assert "No indicator shows a fault" in room.outcome.restoration.outage.location.text
    assert not room.outcome.state.locked
    assert room.say("outage_dismissed") is None
    assert room.cycle().status == "reconfigure"


def test_a_saving_on_feeders_that_cannot_help_goes_on_and_is_not_undone():
    room = Room(APART, operation_cost_kwh=0, min_saving_kw=0.1)
    room.confirmed_fault("b-c")
    room.follow()
    saving = room.cycle()
    assert saving.steps and {step.switch for step in saving.steps} <= {"j-k", "i-j", "h-i"}
    room.carry_out(saving.steps)
    room.short()
    assert moves(room.say("repaired")) == [("close", "b-c"), ("open", "d-f")]


def test_a_tagged_breaker_that_trips_is_an_outage_and_stays_open():
    room = Room()
    room.tagged.add("S-a")
    assert moves(room.confirmed_fault("b-c")) == [("open", "b-c"), ("close", "d-f")]


def test_a_confirmed_fault_outlasts_a_reload_that_changes_the_network():
    room = Room()
    plan = room.confirmed_fault("b-c")
    room.network = drawn(f"{RING} f:x")
    assert (moves(room.look()), room.outcome.restoration.outage.id) == (moves(plan), plan.outage.id)


def test_a_violation_is_cleared_without_closing_onto_the_isolated_fault():
    room = Room(rated(135))
    room.confirmed_fault("b-c")
    room.follow()
    room.scale(2, ["e", "f"])
    advisory = room.confirmed()
    assert (advisory.status, advisory.plan_steps) == ("no_feasible", ())
    room.say("outage_dismissed")
    assert ("close", "b-c") in moves(room.confirmed())


def test_an_outage_that_is_there_at_the_start_is_seen_and_one_that_recloses_ends():
    room = Room()
    room.memory = type(room.memory)()
    room.move("a-b")
    assert room.look().outage.dark_buses == tuple("bcd")
    room.move("a-b")
    assert room.look() is None


@pytest.mark.parametrize(
    ("forced", "is_contradictory", "expected"),
    [
        ({"a-b": 0}, True, ["S-a", "a", "b-c", "c"]),
        ({"e-f": 1}, True, ["b-c", "c"]),
        ({"b-c": BAD}, False, ["a-b", "b", "b-c", "c"]),
    ],
)
def test_indicators_that_are_wrong_or_lost(forced, is_contradictory, expected):
    room = Room()
    room.forced = {(switch, "fault_passed"): value for switch, value in forced.items()}
    document = room.short("b-c")
    location = document.outage.location
    assert location.contradictory == ("contradict" in location.text) == is_contradictory
    assert [id for _, id in suspects(document)] == expected


def test_indicators_that_reset_themselves_are_remembered():
    room = Room()
    first = room.short("b-c")
    room.forced = {(switch.id, "fault_passed"): 0 for switch in room.network.switches}
    assert suspects(room.look()) == suspects(first)


def test_a_wrong_place_trips_again_and_has_to_be_confirmed_anew():
    room = Room()
    first = room.short("c-d")
    plan = room.say("fault_confirmed", "a-b")
    assert notes(plan, "indicators_disagree")
    for step in plan.steps:
        room.move(step.switch)
        again = room.look()
        if again.status != "restore":
            break
    assert (again.status, again.steps, again.outage.tripped) == ("unconfirmed", (), ("S-e",))
    assert again.outage.id != first.outage.id
    plan = room.say("fault_confirmed", "c-d")
    assert {place.id for place in plan.outage.places} == {"a-b", "c-d"}
    assert room.follow().status == "awaiting_repair"


def test_the_plan_is_withdrawn_with_the_data_and_outlasts_a_restart():
    room = Room()
    plan = room.confirmed_fault("b-c")
    room.move("b-c")
    room.look()
    room.forced = {("S-a", "closed"): BAD}
    blind = room.look()
    assert (blind.status, blind.steps, blind.open) == ("no_advice", (), None)
    assert "S-a" in blind.reason
    room.memory = decode_memory(encode_memory(room.memory)).after_restart()
    assert room.look().status == "no_advice"
    room.forced = {}
    resumed = room.look()
    assert (resumed.id, moves(resumed), len(resumed.steps_done)) == (plan.id, moves(plan)[1:], 1)


def test_a_tag_changes_the_plan():
    room = Room()
    room.confirmed_fault("b-c")
    room.tagged.add("d-f")
    plan = room.look()
    assert (moves(plan), plan.unsupplied_kw) == ([("open", "b-c"), ("close", "S-a")], 800)


def rated(max_a):
    network = drawn(RING)
    branches = (replace(b, max_a=max_a) if b.id == "S-e" else b for b in network.branches)
    return replace(network, branches=tuple(branches))


def test_dark_buses_carry_their_load_from_before_the_trip():
    room = Room()
    room.scale(2, ["d"])
    room.cycle(after_s=60)
    room.scale(0, list("abcd"))  # The meters are a poll ahead of the breaker.
    room.cycle(after_s=60)
    assert len(room.memory.watch.samples) == 2
    assert room.short("b-c").outage.dark_kw == pytest.approx(2000)


@pytest.mark.parametrize(("hours", "unsupplied_kw"), [(0, 0), (4, 400)])
def test_the_plan_must_carry_the_peak_of_the_coming_hours(hours, unsupplied_kw):
    room = Room(rated(120), restore_hours=hours, max_operations=0)
    for hour in range(1, 25):
        room.scale(1.8 if hour == 3 else 1, ["e", "f"])
        room.cycle(after_s=3540, search=False)
        room.cycle(after_s=60, search=False)
    assert room.confirmed_fault("b-c").unsupplied_kw == pytest.approx(unsupplied_kw)


def test_a_plan_that_the_load_outgrows_is_replaced():
    room = Room(rated(120))
    first = room.confirmed_fault("b-c")
    room.scale(1.8, ["e", "f"])
    second = room.look(search=False)
    assert (first.unsupplied_kw, second.unsupplied_kw) == (0, pytest.approx(400))
    assert second.id != first.id


def test_with_meters_at_the_heads_alone_the_plan_is_followed_to_its_end():
    room = Room(metering="heads")
    room.short("b-c")
    room.look()
    assert room.say("fault_confirmed", "b-c").status == "restore"
    assert room.follow().status == "awaiting_repair"


def test_a_refusal_keeps_its_id_and_is_lifted_without_waiting_for_a_search():
    room = Room()
    room.confirmed_fault("b-c")
    room.follow()
    room.short()
    room.tagged = {"b-c"}
    refused = room.say("repaired")
    assert (refused.status, refused.steps) == ("no_feasible", ())
    assert [room.look(search=search).id for search in (False, True)] == [refused.id] * 2
    assert not room.cycle().steps
    room.tagged = set()
    assert moves(room.look(search=False)) == [("close", "b-c"), ("open", "d-f")]


def test_steps_that_bound_a_fault_for_a_crew_are_still_said_to_isolate_at_the_next_cycle():
    room = Room(edit(drawn(RING), "switches", "b-c", control="manual"))
    first = room.confirmed_fault("b-c")
    assert [step.purpose for step in first.steps[:2]] == ["isolate"] * 2
    assert [s.purpose for s in room.look(search=False).steps] == [s.purpose for s in first.steps]


def test_the_advisory_says_once_that_supply_is_lost():
    room = Room()
    room.short("b-c")
    assert room.outcome.advisory.reason == (
        "Supply is lost to 4 buses since switch S-a opened: see the restoration. "
        "Plans to save loss wait on every feeder that could help."
    )


def test_the_state_for_previews_has_the_dark_buses_at_what_they_drew():
    room = Room()
    room.scale(1.5, "c")
    room.cycle(60)
    room.short("b-c")
    network = room.outcome.state.network
    dark_kw = sum(bus.p_kw for bus in network.buses if bus.id in "abcd")
    assert dark_kw == pytest.approx(room.outcome.restoration.outage.dark_kw)
    assert dark_kw == pytest.approx(4.5 * 400, rel=0.01)
