"""The site that the simulator writes says what it serves."""

from dataclasses import replace

from bega.cases import case
from bega_adapters.profiles import load_profile
from bega_daemon.site.loading import load_site
from bega_simulator.simulator import Options, simulate


async def test_switches_with_ids_of_their_own_are_read_back_with_their_indicators(tmp_path):
    plain = case("ieee16")
    # One has the id of another's branch.
    ids = [plain.branches[1].id, *(f"Q{n}" for n in range(1, len(plain.switches)))]
    switches = tuple(replace(s, id=id) for s, id in zip(plain.switches, ids, strict=True))
    profile = load_profile("steady", replace(plain, switches=switches))
    options = Options(ports={"modbus": 0}, http_port=8080, indicators=True)
    async with simulate(profile, tmp_path, options) as simulator:
        read = [point.signal for point in load_site(tmp_path / "site.toml").points]
        assert read == list(simulator.meters.signals)
