"""Reading a site file."""

import pytest

from bega.errors import InputError
from bega_daemon.site.loading import load_site
from bega_daemon.site.site_file import SiteFile

SITE = """\
network = "network"
points = "points.csv"
state_dir = "state"

[limits]
v_min_pu = 0.90
v_max_pu = 1.10

[advice]
interval_s = 60      # between searches; a switch change starts one at once
max_age_s = 30       # an older reading is missing
settle_s = 300       # how long a saving must persist; 0 advises at once
min_saving_kw = 1
max_operations = 6

[sources.north]
url = "modbus+tcp://127.0.0.1:5020"   # or opc.tcp://, modbus+rtu://, modbus+rtutcp://
poll_s = 2
timeout_s = 3

[http]
bind = "127.0.0.1:8080"
"""
POINTS = """\
source,address,bus,branch,quantity,type,byte_order,scale,unit_id
north,input:0,50,,p_kw,float32,ABCD,1,1
north,discrete:7,,S14-15,closed,,,,1
north,holding:12.3,,S14-15,locked,,,,1
"""
TOKEN = f'[http.tokens.actions]\nrole = "operator"\nsha256 = "{"a" * 64}"\n'


@pytest.fixture
def site(tmp_path):
    (tmp_path / "network").mkdir()
    (tmp_path / "network/buses.csv").write_text(
        "bus,kv,p_kw,q_kvar,source_pu\n1,11,0,0,1\n50,11,100,20,\n"
    )
    (tmp_path / "network/branches.csv").write_text(
        "branch,from_bus,to_bus,r_ohm,x_ohm,max_a,state\nS14-15,1,50,1,1,,closed\n"
    )
    (tmp_path / "points.csv").write_text(POINTS)
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def refusal(site, text):
    site.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as raised:
        load_site(site)
    return str(raised.value)


def test_paths_are_relative_to_the_site_file(site):
    loaded = load_site(site)
    assert [bus.id for bus in loaded.network.buses] == ["1", "50"]
    assert [point.signal.quantity for point in loaded.points] == ["p_kw", "closed", "locked"]
    assert loaded.settings.state_dir == site.parent / "state"
    assert loaded.settings.advice.settle_s == 300


@pytest.mark.parametrize(
    "content",
    [
        SITE.encode("utf-8-sig"),
        SITE.encode("utf-16"),
        SITE.replace("\n", "\r\n").encode(),
        SITE.replace("\n", "\r").encode(),
        SITE.replace(" = ", "\u00a0=\u00a0").encode(),
        SITE.replace("[advice]", "[Advice]").replace("poll_s", "POLL_S").encode(),
        SITE.replace('"points.csv"', '" points.csv "').encode(),
        f"version = 1\n{SITE}".encode(),
    ],
    ids=["bom", "utf16", "crlf", "cr", "no-break spaces", "case", "stray spaces", "version"],
)
def test_a_file_as_people_save_it_gives_the_same_settings(site, content):
    clean = SiteFile(site).settings()
    site.write_bytes(content)
    assert SiteFile(site).settings() == clean


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("settle_s =", "setle_s =", "advice.setle_s: there is no such setting. Use settle_s"),
        ("poll_s =", "poll =", "sources.north.poll: there is no such setting. Use poll_s"),
        ("[limits]", "[limit]", "Use limits"),
        ("min_saving_kw", "v_min_pu", "belongs at limits.v_min_pu"),
        ("0.90", "0,90", "line 6: this is not TOML"),
        ("0.90", "0,90", "decimal point"),
        ('"state"', '"C:\\state"', "backslash"),
        ('"state"', '"d\\new"', "backslash"),
        ('"state"', "\u201cstate\u201d", "curly quotes"),
        ("= 60 ", "= 60s ", "without a unit"),
        ("= 60 ", "= -1 ", "advice.interval_s = -1: it must be greater than 0"),
        ("= 60 ", "= nan ", "finite"),
        ("= 6\n", "= true\n", "advice.max_operations = 'true'"),
        ("= 6\n", "= 6\nMax_Operations = 4\n", "given twice"),
        ("= 6\n", '= 6\nlocked = ["S1"]\n', "the network has no switch 'S1'"),
        ("= 6\n", '= 6\nlocked = "S14-15"\n', "it must be a list"),
        ("poll_s = 2", "poll_s = 30", "sources.north.poll_s (30)"),
        ('points = "points.csv"', "", "points: it is missing"),
        ("network =", "version = 2\nnetwork =", "upgrade bega"),
        ("127.0.0.1:8080", "8080", "not an IP address and a port"),
        ("127.0.0.1:8080", "0.0.0.0:8080", "add TLS (certificate and private_key) and tokens"),
        ('"127.0.0.1:8080"', f'"[::]:8080"\n{TOKEN}', "beyond loopback. Add TLS"),
        ("[http]", '[http]\nhosts = ["bega.example.net"]', "Add tokens"),
        ("[http]", '[http]\ncertificate = "points.csv"', "both certificate and private_key"),
        ("[http]", '[http]\ncertificate = "points.csv"\nprivate_key = "points.csv"', "PEM"),
        ('"state"', '"credential:x"', "CREDENTIALS_DIRECTORY"),
    ],
)
def test_a_slip_is_named_with_its_remedy(site, old, new, expected, monkeypatch):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    assert expected.lower() in refusal(site, SITE.replace(old, new)).lower()


def test_problems_of_the_settings_and_of_the_point_list_come_together(site):
    (site.parent / "points.csv").write_text(POINTS.replace(",50,", ",51,"))
    text = refusal(site, SITE.replace("settle_s", "settle").replace("1.10", '"high"'))
    assert all(part in text for part in ("advice.settle:", "limits.v_max_pu = 'high'", "51"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("poll_s = 2", 'password = "hunter2"'),
        ("poll_s = 2", "password = hunter2"),
        ("poll_s = 2", 'password_file = "hunter2"'),
        ("modbus+tcp://127", "opc.tcp://me:hunter2@127"),
        ("[limits]", TOKEN.replace("a" * 64, "bega_hunter2") + "[limits]"),
    ],
)
def test_a_secret_in_the_wrong_place_is_not_repeated(site, old, new):
    assert "hunter2" not in refusal(site, SITE.replace(old, new))


def test_variables_override_the_file(site, monkeypatch):
    site.write_text(SITE.replace("north", "North"))
    monkeypatch.setenv("BEGA_ADVICE__SETTLE_S", "0")
    monkeypatch.setenv("BEGA_ADVICE__LOCKED", '["S14-15"]')
    monkeypatch.setenv("BEGA_SOURCES__NORTH__POLL_S", "0.5")
    monkeypatch.setenv("BEGA_STATE_DIR", "/var/lib/bega")
    monkeypatch.setenv("BEGA_SOMETHING_ELSE", "not a setting")
    settings = SiteFile(site).settings()
    assert (settings.advice.settle_s, settings.advice.interval_s) == (0, 60)
    assert settings.advice.locked == ("S14-15",)
    assert {name: source.poll_s for name, source in settings.sources.items()} == {"North": 0.5}
    assert str(settings.state_dir) == "/var/lib/bega"


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("BEGA_ADVICE__SETTLE_S", "soon", "BEGA_ADVICE__SETTLE_S, advice.settle_s = 'soon'"),
        ("BEGA_ADVICE__SETLE_S", "1", "Use settle_s"),
        ("BEGA_HTTP_BIND", "127.0.0.1:1", "Use BEGA_HTTP__BIND"),
        ("BEGA_ADVISE__SETTLE_S", "1", "Use BEGA_ADVICE__SETTLE_S"),
        ("BEGA_ADVICE__LOCKED", "S14-15", "list"),
    ],
)
def test_a_bad_variable_is_named(site, monkeypatch, name, value, expected):
    monkeypatch.setenv(name, value)
    assert expected in refusal(site, SITE)


def test_a_folder_in_place_of_the_site_file_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"this is a folder\. Name the site file, as in .*toml"):
        load_site(tmp_path)


def test_a_site_gives_a_tap_changer_its_set_point_and_its_point(site, tmp_path):
    (tmp_path / "network/branches.csv").write_text(
        "branch,from_bus,to_bus,r_ohm,x_ohm,state,kind,name\nS14-15,1,50,1,1,closed,transformer,T1\n"
    )
    (tmp_path / "points.csv").write_text(POINTS + "north,input:2,,T1,tap,int16,,1,1\n")
    path, table = tmp_path / "site.toml", "[regulators.T1]\nset_pu = 1.02\n"
    path.write_text(SITE + table)
    with pytest.raises(InputError) as raised:
        load_site(path)
    assert ["has no tap changer" in p.message for p in raised.value.problems] == [True, True]
    (tmp_path / "network/tap_changers.csv").write_text(
        "branch,step_pct,lowest,highest\nS14-15,1,-5,5"
    )
    with pytest.raises(InputError, match=r"regulators.T1: .* no band. Give set_pu and band_pu"):
        load_site(path)
    path.write_text(SITE + table + "band_pu = 0.03\n")
    [regulator] = load_site(path).network.regulators
    assert (regulator.branch, regulator.set_pu, regulator.band_pu) == ("S14-15", 1.02, 0.03)
    path.write_text(SITE + table + "enabled = false\n")
    assert not load_site(path).network.regulators
