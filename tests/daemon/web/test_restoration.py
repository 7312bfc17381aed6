"""An outage over HTTP, and on the event stream."""

import asyncio
import json

from tests.advisor.control_room import drawn
from tests.daemon.local import local


async def restorations(response):
    lines = response.aiter_lines()
    async for line in lines:
        if line == "event: restoration":
            yield json.loads((await anext(lines)).removeprefix("data: "))


async def test_a_tag_that_bars_the_way_back_is_no_feasible_until_it_is_lifted(tmp_path):
    async with (
        local(tmp_path, network=drawn("S-a a-b b-c S-e c:e")) as site,
        site.client.stream("GET", "/api/v1/events?restoration=true") as response,
        asyncio.timeout(180),
    ):
        events = restorations(response)

        async def event(status):
            return await anext(each async for each in events if each["status"] == status)

        await event("none")
        await site.operate(short=["a-b"])
        outage = f"/api/v1/restoration/{(await event('unconfirmed'))['outage']['id']}"
        await site.client.post(f"{outage}/confirm", json={"faults": ["a-b"]})
        for step in (await event("restore"))["steps"]:
            await site.operate(**{step["action"]: [step["switch"]]})
        await event("awaiting_repair")

        await site.operate(repair=["a-b"])
        await site.client.put("/api/v1/tags?switch=a-b", json={"reason": "Crew still at work"})
        await site.client.post(f"{outage}/repair", json={})
        refused = await event("no_feasible")
        assert (refused["steps"], refused["open"]) == ([], None)
        assert "a-b" in refused["reason"] and "locked" in refused["reason"]
        assert (await site.get("/api/v1/restoration"))["id"] == refused["id"]
        recorded = await site.get(f"/api/v1/history/{refused['id']}")
        assert recorded["restoration"]["status"] == "no_feasible"

        await site.client.delete("/api/v1/tags?switch=a-b")
        steps = (await event("way_back"))["steps"]
        assert [(s["action"], s["switch"]) for s in steps] == [("close", "a-b"), ("open", "c-e")]
