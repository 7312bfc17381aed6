"""`bega init`, `bega check`, `bega certificate` and `bega token`."""

import asyncio
import csv
import io
import re
import ssl
import struct
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bega.cases import case
from bega.errors import InputError
from bega_adapters import certificates
from bega_adapters.networks import write_network
from bega_daemon.cli import app
from bega_daemon.site.loading import load_site
from bega_daemon.site.settings import HttpSettings
from bega_daemon.site.site_file import SiteFile
from bega_daemon.web.tokens import holder
from tests.adapters.protocols.modbus.device import Device
from tests.adapters.protocols.outstations import peer
from tests.daemon.web.console.networks import named_ieee33
from tests.support import bega, free_port

NETWORK = case("ieee33")
LOADS = [bus for bus in NETWORK.buses if bus.p_kw]


def run(*arguments):
    """The command line, without the seconds that a new process spends importing."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
async def field():
    """Loads at 60% of nominal as floats from input:10 and as integers from holding:10."""
    async with Device() as device:
        device.put("input", 0, [0] * 200)
        device.put("holding", 0, [0] * 100)
        device.put("discrete", 0, [0] * 100)
        device.put_floats(10, [0.6013 * x for bus in LOADS for x in (bus.p_kw, bus.q_kvar)])
        device.put("holding", 10, [round(0.6 * bus.p_kw) for bus in LOADS])
        device.put("discrete", 10, [int(switch.closed) for switch in NETWORK.switches])
        yield device


def floats(shift=0, order="ABCD", scale=1, table="input"):
    return [
        f"{table}:{10 + 4 * n + 2 * part + shift},{bus.id},,{quantity},float32,{order},{scale}"
        for n, bus in enumerate(LOADS)
        for part, quantity in enumerate(("p_kw", "q_kvar"))
    ]


def integers(start=10):
    return [f"holding:{start + n},{bus.id},,p_kw,int16" for n, bus in enumerate(LOADS)]


def switches(shift=0, invert=""):
    return [
        f"discrete:{10 + n + shift},,{switch.id},closed,,,,{invert}"
        for n, switch in enumerate(NETWORK.switches)
    ]


async def check(folder, url, rows, *flags, more="", network="ieee33"):
    header = "source,address,bus,branch,quantity,type,byte_order,scale,invert,unit_id\n"
    (folder / "points.csv").write_text(header + "".join(f"north,{row}\n" for row in rows))
    site = f'network = "{network}"\npoints = "points.csv"\n[sources.north]\nurl = "{url}"\n{more}'
    (folder / "site.toml").write_text(site)
    return await asyncio.to_thread(run, "check", folder / "site.toml", *flags)


async def test_a_sound_site_shows_each_point_and_gets_no_hint(tmp_path, field):
    result = await check(tmp_path, field.url, floats() + switches())
    raw = struct.pack(">f", 60.13).hex(" ", 2).upper()
    assert re.search(rf"input:10 +bus 2 p_kw +{raw} +60.13 +good +\d+ s\n", result.output)
    assert re.search(r"discrete:46 +switch \S+ closed +0 +open +good", result.output)
    assert "Load: 100% measured" in result.output
    assert "Hint" not in result.output
    assert "normal state" not in result.output
    assert result.output.endswith("and the daemon could advise.\n")
    assert (result.exit_code, len(field.requests)) == (0, 3)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (floats(order="DCBA"), "with byte_order ABCD it would read"),
        (floats(shift=1), "with an offset one lower"),
        (floats(shift=30001), "Modicon reference"),
        (floats(scale=-1), "the sign may be wrong"),
        (floats(scale=1000), "a scale 0.001 times"),
        (floats(scale=0.001), "a scale 1000 times"),
        (floats(table="holding"), "with the table input"),
        (integers(start=11), "far better with an offset one lower"),
        (integers() + switches(shift=1), "normal state with an offset one lower"),
        (integers() + switches(invert="yes"), "may need invert"),
    ],
)
async def test_the_first_hint_names_the_slip(tmp_path, field, rows, words):
    output = (await check(tmp_path, field.url, rows)).output
    assert words in re.search("Hint 1.*", output)[0].split(", or ")[0]


@pytest.mark.parametrize(
    ("rows", "order", "side"),
    [(floats(order="CDAB"), "ABCD", "lower"), (floats(-1), "CDAB", "higher")],
)
async def test_swapped_words_and_a_shift_look_alike_so_both_are_offered(
    tmp_path, field, rows, order, side
):
    hint = re.search("Hint 1.*", (await check(tmp_path, field.url, rows)).output)[0]
    assert f"with byte_order {order} it would read 60" in hint
    assert f"with an offset one {side}" in hint


async def test_amps_and_volts_each_get_their_own_scale(tmp_path, field):
    field.put("holding", 90, [2100, 12660])
    rows = ["holding:90,,1,current_a,uint16", "holding:91,1,,voltage_kv,uint16"]
    output = (await check(tmp_path, field.url, rows)).output
    assert re.search("holding:90 reads .* 0.1 times .* would read 210\\.\n", output)
    assert re.search("holding:91 reads .* 0.001 times .* would read 12.66\\.\n", output)


async def test_one_switch_read_the_wrong_way_round_does_not_pass_unseen(tmp_path, field):
    rows = switches()
    rows[16] += "yes"
    output = (await check(tmp_path, field.url, integers() + rows, "--problems")).output
    assert "to be confirmed against SCADA: 17 open." in output
    assert "no supply reaches 1 bus." in output


async def test_a_feeder_without_advice_is_no_all_clear(tmp_path, field):
    field.put("holding", 90, [100])
    rows, more = ["holding:90,,S5-11,current_a,uint16"], "[advice]\nmax_assumed_pct = 100"
    output = (await check(tmp_path, field.url, rows, more=more, network="ieee16")).output
    assert output.endswith("but some feeders would get no advice.\n")


async def test_loads_that_no_meter_covers_are_listed(tmp_path, field):
    result = await check(tmp_path, field.url, floats()[:-6], "--problems")
    assert "No meter covers the load at these buses: 31, 32 and 33." in result.output
    assert "input:10" not in result.output


async def test_failures_are_explained_and_exit_with_1(tmp_path, field):
    async def mute(request, frame):
        return [] if request.unit == 7 else [frame]

    field.mischief = mute
    rows = [*integers(), "input:500,2,,q_kvar,int16", "input:0,3,,q_kvar,int16,,,,7"]
    standby = f"modbus+tcp://127.0.0.1:{free_port()}"
    more = f'timeout_s = 1\npoll_s = 0.1\nstandby_url = "{standby}"\n'
    more += 'heartbeat = "input:0"\nfrozen_after_s = 0.2'
    result = await check(tmp_path, field.url, rows, "--problems", more=more)
    for words in (
        "input:500 .* bad .* does not have this address",
        "input:0 unit 7 .* missing",
        "unit 7: connected, but no valid reply",
        "frozen: the heartbeat has not changed",
        "Standby of north.*\n  Failed: connection refused",
        "2 of 34 points not good",
    ):
        assert re.search(words, result.output)
    assert result.exit_code == 1


async def test_offline_connects_to_nothing(tmp_path, field):
    result = await check(tmp_path, field.url, integers(), "--offline")
    assert "could freeze unnoticed" in result.output
    assert (result.exit_code, field.requests) == (0, [])


@pytest.mark.parametrize(("protocol", "address"), [("modbus", "coil:{}"), ("opcua", "ns=2;i={}")])
def test_init_writes_a_site_that_loads_once_filled_in(tmp_path, protocol, address):
    write_network(NETWORK, network := tmp_path / 'a "net" ü')
    site, points = tmp_path / "site/site.toml", tmp_path / "site/points.csv"
    assert run("init", network, site.parent, "--protocol", protocol).exit_code == 0
    rows = list(csv.DictReader(io.StringIO(points.read_text())))
    assert (rows[0]["branch"], len(rows)) == (NETWORK.branches[0].id, 3 + 1 + 37 + 2 * 32)
    with points.open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        for n, row in enumerate(rows):
            writer.writerow(row | {"address": address.format(n) * (row["quantity"] == "closed")})
    assert len(load_site(site).points) == 37

    filled = points.read_text()
    site.unlink()
    with pytest.raises(InputError, match=r"points\.csv: the file exists"):
        run("init", network, site.parent)
    assert (points.read_text(), site.exists()) == (filled, False)


def test_init_hands_the_flags_for_tables_on_to_the_site(tmp_path):
    (network := tmp_path / "feeder.csv").write_text(
        'id,from,to,"R ""a""",x_ohm,p_kw\nA,1,2,1,1,100\nB,2,3,1,1,80\nC,1,3,1,1,0\n'
    )
    flags = "--kv", 11, "--source", "1=1.02", "--tie", "C", "--power-factor", 0.8
    assert run("init", network, tmp_path, *flags, "--column", 'R "a"=r_ohm').exit_code == 0
    (tmp_path / "points.csv").write_text("source,address,switch,quantity\nscada,coil:0,A,closed\n")
    read = load_site(tmp_path / "site.toml").network
    first, second, _ = read.buses
    assert (first.kv, first.source_pu, second.q_kvar) == (11, 1.02, pytest.approx(75))
    assert read.normally_open == {"C"}


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
def test_every_commented_setting_is_a_real_one(tmp_path, protocol):
    run("init", "ieee16", tmp_path, "--protocol", protocol)
    site = tmp_path / "site.toml"
    site.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", site.read_text()))
    for name in ("bega.pem", "bega.key", "server.pem", "password"):
        (tmp_path / name).touch()
    assert SiteFile(site).settings().sources["scada"].frozen_after_s == 20


def test_a_list_not_yet_filled_in_exits_with_2(tmp_path):
    run("init", "ieee16", tmp_path)
    result = bega("check", tmp_path / "site.toml")
    assert (result.returncode, "no row has an address" in result.stderr) == (2, True)


def test_a_certificate_serves_opc_ua_and_https_and_is_never_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = run("certificate", "--host", "dms.example", "--host", "192.0.2.7").output
    certificate, _ = certificates.read_identity(Path("bega.der"), Path("bega.key"))
    assert certificates.thumbprint(certificate) in output
    assert all(certificates.names_host(certificate, h) for h in ("DMS.example", "192.0.2.7"))
    assert Path("bega.key").stat().st_mode & 0o077 == 0
    ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain("bega.pem", "bega.key")
    with pytest.raises(InputError, match="the file exists"):
        run("certificate")
    with pytest.raises(InputError, match="without a port"):
        run("certificate", "other", "--host", "dms:8080")
    with pytest.raises(InputError, match="connection refused"):
        run("certificate", "--fetch", f"opc.tcp://127.0.0.1:{free_port()}")
    assert certificates.read_certificates(Path("bega.pem")) == [certificate]


def test_a_token_opens_the_settings_that_are_printed_with_it():
    output = run("token", 'desk "2"', "--role", "operator").output
    secret, table = re.search(r"bega_\S+", output)[0], output[output.index("[http") :]
    tokens = HttpSettings(**tomllib.loads(table)["http"]).tokens
    assert tokens[holder(secret, tokens)].role == "operator"
    assert secret not in table


async def test_a_normalised_value_without_a_scale_is_not_given_a_power_of_ten(tmp_path):
    with peer("iec104") as station:
        row, more = "ioa:5,,1,current_a", "common_address = 47"
        result = await check(tmp_path, station.url, [row], more=more)
    assert "it is a normalised value" in result.output
    assert "1000 times" not in result.output


async def test_a_switch_out_of_its_normal_state_qualifies_the_verdict(tmp_path, field):
    field.put("discrete", 10 + 36, [1])
    result = await check(tmp_path, field.url, floats() + switches())
    assert result.output.endswith("first confirm the switches out of their normal state.\n")


def test_init_says_where_each_point_is_by_the_networks_names(tmp_path):
    write_network(network := named_ieee33(), tmp_path / "network")
    run("init", tmp_path / "network", tmp_path)
    text, (source, first, *_) = (tmp_path / "points.csv").read_text(), network.buses
    assert f"between {source.name} and {first.name}" in text
    assert f"load at {first.name}: nominally 100 kW" in text


async def test_a_meter_that_is_not_believed_is_not_called_missing(tmp_path, field):
    field.put_floats(150, [3000, 1800, 20])
    quantities = enumerate(("p_kw", "q_kvar", "current_a"))
    head = [f"input:{150 + 2 * n},,1,{quantity},float32" for n, quantity in quantities]
    contradicted = (await check(tmp_path, field.url, head + switches())).output
    assert "cannot be reconciled" in contradicted and "No meter covers" not in contradicted
    assert "No meter covers" in (await check(tmp_path, field.url, switches())).output
