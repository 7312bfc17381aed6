"""The routes, on one daemon whose switches have awkward ids."""

import json
import math
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import pytest
import pytest_asyncio
from prometheus_client.parser import text_string_to_metric_families

from bega.cases import case
from bega_advisor.live_advisory import PastPlan
from bega_daemon.service import lifecycle
from bega_daemon.web import api
from bega_daemon.web.metrics import METRICS, Metrics
from bega_daemon.web.schema import advisory_schema
from tests.daemon.feeds.published import ENERGY
from tests.daemon.local import local
from tests.support import bega, require

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs/reference/http.md").read_text(encoding="utf-8")
RENAMED = {"S5-11": "../<b>开关 1?&#%2F</b>", "S10-14": ".."}
NAMES = {"S4-5": "Mill Lane & 开关 #2", "S4-6": "Pole", "S6-7": "pole", "S8-9": "S4-5"}

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def site(tmp_path_factory):
    network = case("ieee16")
    switches = [
        replace(s, id=RENAMED.get(s.id, s.id), name=NAMES.get(s.id, "")) for s in network.switches
    ]
    network = replace(network, switches=tuple(switches))
    async with local(tmp_path_factory.mktemp("api"), network=network) as running:
        running.first = await running.get("/api/v1/advisory")
        await running.wait("reconfigure")
        yield running


async def test_the_published_schema_is_true_of_live_and_solved_advisories(site):
    schema = json.loads((ROOT / "docs/advisory.schema.json").read_text())
    remedy = "run python -m bega_daemon.web.schema > docs/advisory.schema.json"
    assert schema == advisory_schema() == await site.get("/api/v1/schema"), remedy
    jsonschema.Draft202012Validator.check_schema(schema)

    live = await site.get("/api/v1/advisory")
    solved = json.loads(bega("solve", "ieee16", "--json").stdout)
    infeasible = json.loads(bega("solve", "ieee16", "--json", "--v-min", "0.99").stdout)
    documents = [site.first, live, solved, infeasible]
    assert [d["status"] for d in documents] == ["no_advice", *["reconfigure"] * 2, "no_feasible"]
    # The published schema admits further properties. Nothing that we give may need that.
    for definition in (schema, *schema["$defs"].values()):
        definition["additionalProperties"] = False
    for document in documents:
        jsonschema.validate(document, schema)
    unbounded = {key: value for key, value in live.items() if key != "valid_until"}
    for wrong in (live | {"status": "no_advice"}, live | {"open": None}, unbounded):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)


async def test_openapi_and_the_manual_list_the_same_routes(site):
    described = await site.get("/openapi.json")
    routes = {
        f"{verb.upper()} {path}" for path, verbs in described["paths"].items() for verb in verbs
    }
    listed = set(re.findall(r"^\| `([A-Z]+ /[^`?]*)", PAGE, re.MULTILINE))
    assert routes == listed - {"GET /", "GET /openapi.json"}
    for path in ("/api/v1/status", "/api/v1/advisory", "/api/v1/history", "/api/v1/trend"):
        shape = described["paths"][path]["get"]["responses"]["200"]["content"]["application/json"]
        schema = shape["schema"] | {"components": described["components"]}
        jsonschema.validate(await site.get(path), schema)
    assert [(await site.client.get(page)).status_code for page in ("/docs", "/redoc")] == [404, 404]


async def test_the_stream_gives_the_advisory_then_the_status(site):
    async with site.client.stream("GET", "/api/v1/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        events, lines = [], response.aiter_lines()
        while len(events) < 4:
            if (line := await anext(lines)).startswith("event: "):
                events.append((line[7:], json.loads((await anext(lines)).removeprefix("data: "))))
    events = [event for event in events if event[0] != "heartbeat"]
    assert [name for name, _ in events[:2]] == ["advisory", "status"]
    assert RENAMED["S5-11"] in [step["switch"] for step in events[0][1]["steps"]]
    assert events[1][1]["sources"][0]["state"] == "up"


async def test_metrics_agree_with_the_advisory_and_the_manual(site):
    text = (await site.client.get("/metrics")).text
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert all(name.startswith("bega_") for name, *_ in values)
    assert values["bega_advisory_status", "reconfigure"] == values["bega_source_up", "modbus"] == 1
    assert values["bega_loss_watts", "after"] == pytest.approx(466_127, abs=5)
    # No branch of ieee16 has a rating, and what is not known is not zero.
    assert ("bega_max_loading_ratio", "before") not in values
    for name, (_, label, meaning) in METRICS.items():
        assert f"| `bega_{name}{f'{{{label}}}' if label else ''}` | {meaning} |" in PAGE
    rules = (ROOT / "config/alerts.yml").read_text()
    assert set(re.findall(r"\bbega_(\w+)", rules)) <= METRICS.keys()

    require(shutil.which("promtool"), "promtool")
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    subprocess.run(["promtool", "test", "rules", Path(__file__).parent / "alerts.yml"], check=True)


async def test_metrics_give_the_energy_only_where_it_is_known(site):
    def scraped(energy, *past_plans):
        service = site.service
        stand_in = SimpleNamespace(
            status=lambda: replace(service.status(), past_plans=past_plans),
            channel=SimpleNamespace(
                current=replace(
                    service.channel.current, advisory=replace(site.advisory, energy=energy)
                )
            ),
            counters=service.counters,
            supervisor=service.supervisor,
        )
        samples = (s for metric in Metrics(stand_in).collect() for s in metric.samples)
        return [s.value for s in samples if re.search("saving|payback|saved", s.name)]

    fresh = PastPlan(
        id="a",
        done_at=site.advisory.issued_at,
        operations=2,
        corrective=False,
        expected_kwh_per_week=90,
    )
    counted = replace(fresh, counted_h=24, saved_kwh=12.5)
    assert scraped(None, fresh) == []
    assert scraped(ENERGY, counted, counted) == [1680, 1400, 1900.5, 336 * 3600, 7200, 25]
    unsure = replace(ENERGY, low_kwh_per_week=None, high_kwh_per_week=None, payback_h=None)
    assert scraped(unsure) == [1680, 336 * 3600, math.inf]


@pytest.mark.parametrize("text", ["mill lane  & 开关 #2", "S4-5"])
async def test_a_switch_is_tagged_by_its_name_unless_that_is_anothers_id(site, text):
    where = {"params": {"switch": text}}
    entry = (await site.client.put("/api/v1/tags", json={"reason": "crew"}, **where)).json()
    assert entry["switch"] == "S4-5"
    assert (await site.client.delete("/api/v1/tags", **where)).json()["switch"] == "S4-5"


@pytest.mark.parametrize("days", [-730, 730])
async def test_the_console_is_told_the_time_left_whatever_the_clock_says(site, monkeypatch, days):
    stepped = SimpleNamespace(now=lambda zone: datetime.now(zone) + timedelta(days=days))
    monkeypatch.setattr(lifecycle, "datetime", stepped)
    live = await site.get("/console/live")
    assert live["status"]["time"][:4] != live["advisory"]["checked_at"][:4]
    assert 0 < live["valid_for_s"] <= 30
    assert await site.get("/api/v1/trend")
    monkeypatch.setattr(api, "datetime", stepped)
    assert await site.get("/api/v1/trend") == []


async def test_a_shared_name_tags_nothing(site):
    response = await site.client.put("/api/v1/tags?switch=Pole", json={"reason": "crew"})
    assert response.status_code == 404
    assert "S4-6 and S6-7. Give the id" in response.json()["detail"]
    assert await site.get("/api/v1/tags") == []


@pytest.mark.parametrize("switch", RENAMED.values())
async def test_a_tag_takes_its_switch_out_of_the_advice_before_it_is_answered(site, switch):
    await site.wait("reconfigure", lambda a: switch in [step.switch for step in a.steps])
    where, reason = {"params": {"switch": switch}}, "<script>'\n\x1b[2J; DROP TABLE tags"
    entry = (await site.client.put("/api/v1/tags", json={"reason": reason}, **where)).json()
    assert switch not in [step.switch for step in site.advisory.steps]
    assert (entry["kind"], entry["switch"], entry["actor"]) == ("tag", switch, "local")
    assert [(tag["switch"], tag["reason"]) for tag in await site.get("/api/v1/tags")] == [
        (switch, reason)
    ]
    await site.wait("reconfigure", lambda a: len(a.steps) == 2)
    assert (await site.client.delete("/api/v1/tags", **where)).status_code == 200
    assert (await site.client.delete("/api/v1/tags", **where)).status_code == 404
    assert (await site.get("/api/v1/history?kind=untag"))[0]["switch"] == switch
    await site.wait("reconfigure", lambda a: len(a.steps) == 4)


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("PUT", "/api/v1/tags?switch=nowhere", '{"reason": "crew"}', 404),
        ("PUT", "/api/v1/tags?switch=S1-4", '{"reason": " "}', 422),
        ("PUT", "/api/v1/tags?switch=S1-4", '{"reason": "\\ud800"}', 422),
        ("PUT", "/api/v1/tags?switch=S1-4", '{"\\ud800": 1}', 422),
        ("PUT", "/api/v1/tags?switch=S1-4", "{", 422),
        ("POST", "/api/v1/advisory/old/acknowledge", None, 409),
        ("POST", "/api/v1/advisory/old/dismiss", '{"reason": "no"}', 409),
        ("GET", "/api/v1/history/nothing", None, 404),
        ("GET", f"/api/v1/history?before={2**64}", None, 422),
        ("GET", "/api/v1/trend?hours=nan", None, 422),
    ],
)
async def test_a_bad_request_is_explained(site, method, path, body, status):
    headers = {"Content-Type": "application/json"}
    response = await site.client.request(method, path, content=body, headers=headers)
    assert response.status_code == status
    assert isinstance(response.json()["detail"], str)
    assert await site.get("/api/v1/tags") == []


async def test_a_body_that_is_not_marked_as_json_is_told_so(site):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    body = '{"reason": "crew"}'
    response = await site.client.put("/api/v1/tags?switch=S1-4", content=body, headers=headers)
    assert response.status_code == 422
    assert "Content-Type: application/json" in response.json()["detail"]


async def test_acknowledging_and_dismissing_are_recorded(site):
    plan = await site.wait("reconfigure")
    await site.client.post(f"/api/v1/advisory/{plan.id}/acknowledge")
    assert (await site.get("/api/v1/status"))["acknowledgement"]["advisory_id"] == plan.id
    await site.client.post(f"/api/v1/advisory/{plan.id}/dismiss", json={"reason": "storm"})
    assert site.advisory.id != plan.id
    hold = await site.wait("hold")
    assert (await site.get("/api/v1/status"))["acknowledgement"] is None
    refused = await site.client.post(f"/api/v1/advisory/{hold.id}/dismiss", json={"reason": "x"})
    assert refused.status_code == 409

    actions = [entry for entry in await site.get("/api/v1/history") if entry["actor"]][:2]
    assert [(entry["kind"], entry["advisory_id"], entry["text"]) for entry in actions] == [
        ("dismiss", plan.id, "storm"),
        ("acknowledge", plan.id, ""),
    ]
    recorded = await site.get(f"/api/v1/history/{plan.id}")
    assert recorded["advisory"]["open"] == list(plan.open)
    assert 511 in [round(point["loss_kw"] or 0) for point in await site.get("/api/v1/trend")]
