"""Our IEC 104 source against c104, which is lib60870."""

import signal
import time

import pytest

from bega_adapters.protocols.iec104.addresses import parse_address
from bega_adapters.sources.source import SourceError
from tests.adapters.field_support import analogue, connected, polling, read_once, state, values
from tests.adapters.protocols.outstations import peer, verdicts
from tests.support import until

STATION = {"common_address": 47}
BREAKER, LOAD = state("ioa:4"), analogue("ioa:7")


@pytest.fixture
def station():
    with peer("iec104") as station:
        yield station


async def test_every_type_is_read_and_only_interrogations_are_sent(station):
    """iec104-python #20: a client set the clock and sent a broadcast, unasked."""
    expected = {
        state("ioa:1"): 1,
        state("ioa:2"): 0,
        state("ioa:2", invert=True): 1,
        state("ioa:3"): 1,
        state("ioa:4", "double_point"): 0,
        analogue("ioa:5", scale=600): 300,
        analogue("ioa:6", scale=0.5, offset=1): -616,
        analogue("ioa:7"): 123.5,
        analogue("ioa:8"): -7.25,
        analogue("ioa:9"): -3,
        state("ioa:10", bit=17): 1,
        state("ioa:10", "double_point", bit=17): 0,
        analogue("ioa:6", no_value=(-1234,)): None,
        analogue("ioa:5", no_value_bits=(0x4000,)): None,
        analogue("ioa:5", no_value=(16384,)): None,
        state("ioa:4", true_when=(1,), false_when=(0,)): None,
        analogue("ioa:3"): None,
        state("ioa:1", "double_point"): None,
        state("ioa:3", bit=0): None,
        state("ioa:5"): None,
        analogue("ioa:99"): None,
    }
    async with connected(station.url, expected, **STATION) as source:
        await source.poll()
        readings = (await source.poll()).readings
    assert values(readings, expected) == list(expected.values())
    assert "does not include" in readings[analogue("ioa:99")].detail
    assert "sends a double point" in readings[analogue("ioa:3")].detail
    assert station.tell() == [100, 100]


async def test_quality_bits_and_double_points(station):
    async with connected(station.url, [LOAD, BREAKER], **STATION) as source:
        for quality, position, expected in [
            ("Invalid", 2, [(None, "bad"), (None, "bad")]),
            ("NonTopical", 2, [(5, "uncertain"), (1, "uncertain")]),
            ("Substituted", 1, [(5, "uncertain"), (0, "uncertain")]),
            ("Blocked", 1, [(5, "uncertain"), (0, "uncertain")]),
            (None, 0, [(5, "good"), (None, "bad")]),
            (None, 3, [(5, "good"), (None, "bad")]),
        ]:
            station.tell([7, 5.0, quality, False])
            station.tell([4, position, quality, False])
            assert verdicts((await source.poll()).readings, [LOAD, BREAKER]) == expected
        station.tell([7, 5.0, "Overflow", False])
        assert (await source.poll()).readings[LOAD].detail == "overflow (OV)"
    station.tell([4, 2, "Substituted", False])
    found = await read_once(station.url, [BREAKER], accept_substituted=True, **STATION)
    assert verdicts(found, [BREAKER]) == [(1, "good")]


async def test_a_spontaneous_change_does_not_wait_for_the_poll(station):
    async with polling(station.url, [BREAKER], poll_s=3000, **STATION) as poller:
        await until(lambda: values(poller.readings, [BREAKER]) == [0])
        station.tell([4, 2, None, True])
        await until(lambda: values(poller.readings, [BREAKER]) == [1])


async def test_test_frames_keep_a_resting_value_young_only_while_they_are_answered(station):
    settings = {"interrogate_s": 3000, "timeout_s": 1, **STATION}
    async with polling(station.url, [BREAKER], **settings) as poller:
        first_s = (await until(lambda: poller.readings.get(BREAKER))).monotonic_s
        await until(lambda: poller.readings[BREAKER].monotonic_s > first_s + 0.1)
        assert station.tell() == [100]
        station.process.send_signal(signal.SIGSTOP)
        stopped_s = time.monotonic()
        await until(lambda: poller.status.state == "down")
        assert poller.readings[BREAKER].monotonic_s < stopped_s + 0.5
        station.process.send_signal(signal.SIGCONT)
        await until(lambda: poller.status.state == "up")


async def test_a_wrong_common_address_is_named(station):
    with pytest.raises(SourceError, match=r"station 1 .* check the common address"):
        await read_once(station.url, [LOAD])
    points = [LOAD, analogue("ca:3/ioa:7")]
    async with connected(station.url, points, **STATION) as source:
        poll = await source.poll()
    assert values(poll.readings, points) == [123.5, None]
    assert poll.notices == ["station 3 refuses the interrogation: check the common address"]


async def test_the_standby_takes_over_and_a_restarted_station_is_interrogated_again(station):
    with peer("iec104") as standby:
        standby.tell([7, 9.0, None, False])
        async with polling(station.url, [LOAD], standby_url=standby.url, **STATION) as poller:
            await until(lambda: values(poller.readings, [LOAD]) == [123.5])
            station.process.kill()
            await until(lambda: values(poller.readings, [LOAD]) == [9])
            standby.process.kill()
            with peer("iec104", port=station.port):
                await until(lambda: values(poller.readings, [LOAD]) == [123.5])


def test_a_bare_number_is_an_object_address():
    assert parse_address(" 1001") == parse_address("ioa:1001")
    with pytest.raises(ValueError, match="not an IEC 104 address"):
        parse_address("3/1001")
