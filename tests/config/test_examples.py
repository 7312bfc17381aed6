"""Each site in config/ runs against the simulator that it names, on free loopback ports."""

import asyncio
import re
import shlex
from pathlib import Path

import httpx
import pytest

from bega_adapters.networks import read_network
from bega_adapters.profiles import load_profile
from bega_daemon.cli.daemon import Daemon
from bega_daemon.site.loading import load_site
from bega_daemon.site.site_file import SiteFile
from bega_daemon.web.tokens import new_token
from bega_simulator.simulator import Options, simulate
from tests.adapters.networks.opendss.scripts import require_opendss
from tests.daemon.web.certificate import make_https_files
from tests.support import free_port, until

ROOT = Path(__file__).parents[2]
SITES = sorted(ROOT.glob("config/*/site.toml"))


@pytest.mark.parametrize("path", SITES, ids=lambda path: path.parent.name)
async def test_an_example_gives_the_known_optimum(path, tmp_path, monkeypatch):
    name, *flags = shlex.split(re.search("bega simulate (.*)", path.read_text())[1], comments=True)
    asked = dict(zip(flags[::2], flags[1::2], strict=True))
    protocols = [asked["--protocol"]] if "--protocol" in asked else ["opcua", "modbus"]
    options = Options(
        ports=dict.fromkeys(protocols, 0), http_port=1, metering=asked.get("--metering", "loads")
    )
    trust, token = make_https_files(tmp_path), new_token("desk", "operator")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    written = SiteFile(path).settings()
    if name.endswith(".dss"):
        require_opendss()
    network = read_network(ROOT / name if "/" in name else name)

    async with simulate(load_profile("steady", network), tmp_path / "field", options) as field:
        overrides = {f"SOURCES__{device.protocol}__URL": device.url for device in field.devices}
        overrides |= {f"SOURCES__{source}__POLL_S": "0.2" for source in written.sources}
        servers = ["HTTP", *(f"FEEDS__{feed}" for feed, settings in written.feeds if settings)]
        overrides |= {f"{server}__BIND": f"127.0.0.1:{free_port()}" for server in servers}
        overrides |= {"STATE_DIR": str(tmp_path / "state"), "ADVICE__SETTLE_S": "0"}
        if written.http.tokens:
            overrides["HTTP__TOKENS__DESK__SHA256"] = re.search("[0-9a-f]{64}", token.toml)[0]
        for key, value in overrides.items():
            monkeypatch.setenv(f"BEGA_{key.upper()}", value)

        service = Daemon(load_site(path))
        tasks = asyncio.create_task(field.run()), asyncio.create_task(service.run())
        try:
            await until(lambda: service.channel.current.advisory.status == "reconfigure", 180)
            headers = {"Authorization": f"Bearer {token.secret}"}
            async with httpx.AsyncClient(verify=trust, trust_env=False, headers=headers) as client:
                advisory = (await client.get(f"{service.url}api/v1/advisory")).json()
            assert service.channel.current.faults == ()
        finally:
            service.stop()
            await tasks[1]
            tasks[0].cancel()
    if path.parent.name == "fault-level":
        assert [step["switch"] for step in advisory["steps"]] == ["N4-N6", "N3-N4"]
        assert advisory["steps"][0]["max_fault_ka"] == pytest.approx(12.72, abs=0.01)
        assert any("15.13 kA at bus North" in note["text"] for note in advisory["notes"])
        assert advisory["not_checked"] == ["earth faults", "relay grading", "phase unbalance"]
    elif path.parent.name == "unbalanced":
        assert advisory["after"]["loss_kw"] == pytest.approx(66.3, abs=0.2)
    else:
        assert advisory["after"]["loss_kw"] == pytest.approx(466.127, abs=0.05)
    assert advisory["data"]["bad_points"] == 0
