"""The console of `bega demo` on ieee69, as a newcomer and an operator use it."""

import re
import subprocess

import httpx
import pytest
from playwright.sync_api import expect

from tests.daemon.web.console.browser import (
    LARGE,
    SMALL,
    console,
    drawn,
    find,
    labels,
    next_answers,
    open_tab,
    press,
    printed,
    resize,
    shows,
    switch_on_diagram,
)
from tests.daemon.web.console.overlay import overlaid
from tests.rig import START_S
from tests.support import BEGA, wait_for

CLOSED, OPEN = re.compile(r"\bclosed\b"), re.compile(r"\bopen\b")


@pytest.fixture(scope="module")
def daemon(browser, tmp_path_factory):
    log = tmp_path_factory.mktemp("demo") / "output"
    with log.open("w") as output:
        command = [*BEGA, "demo", "--protocol", "modbus", "--port", "0"]
        demo = subprocess.Popen(command, stdout=output, stderr=output)

    def address():
        assert demo.poll() is None, log.read_text()
        return re.search(r"Console: (http://[\d.:]+)\S*\s", log.read_text())

    try:
        url = wait_for(address, START_S)[1]
        with httpx.Client(base_url=url, trust_env=False, timeout=90) as client:
            yield client
    finally:
        demo.terminate()
        demo.wait(30)


@pytest.fixture(scope="module")
def opened(browser, daemon):
    with console(browser, str(daemon.base_url)) as page:
        yield page


@pytest.fixture
def page(opened):
    opened.reload()
    resize(opened, SMALL)
    shows(opened, "Reconfigure")
    drawn(opened)
    return opened


@pytest.fixture
def steps(page, daemon):
    return daemon.get("api/v1/advisory").json()["steps"]


def figure(page, row, panel="#comparison"):
    return page.locator(f"{panel} tr", has_text=row).locator("td.number")


def bus_places(page):
    return page.locator("#canvas path.bus").get_attribute("d")


def test_the_banner_names_the_main_way_in_which_the_load_is_known(page):
    def as_if_from_feeder_heads(route):
        live = route.fetch().json()
        live["advisory"]["data"] |= {"measured_pct": 5, "allocated_pct": 95}
        route.fulfill(json=live)

    expect(page.locator("#banner")).to_contain_text("100% measured")
    page.route("**/console/live*", as_if_from_feeder_heads)
    expect(page.locator("#banner")).to_contain_text("95% allocated")
    page.unroute_all(behavior="wait")


def test_the_first_screen_says_whether_to_act_what_to_do_the_gain_and_the_data(page, steps):
    banner = page.locator("#banner")
    for words in (f"Close {steps[0]['switch']}", "step 1 of 6", "125.4 kW", "Met", "Good"):
        expect(banner).to_contain_text(words)
    expect(figure(page, "Loss")).to_have_text(["225.0", "99.6"])
    expect(figure(page, "Lowest voltage")).to_have_text(["0.909", "0.943"])
    expect(figure(page, "Highest loading")).to_have_text(["unrated", "unrated"])
    expect(page.locator("#tradeoff td:last-child")).to_have_text(["90.9", "102.0", "125.4"])
    expect(page.locator("#profile .series.limit")).to_have_count(2)
    expect(page.locator("button.step", has_text="S39-48")).to_contain_text("Loop 59.0 A")

    for size in (LARGE, SMALL):
        resize(page, size)
        named = labels(page)
        orders = {f"{n} {s['action'].title()} {s['switch']}" for n, s in enumerate(steps, 1)}
        assert orders | {"S11-66", "S13-20"} <= set(named)
        assert sum(text.isdecimal() for text in named) >= 65
        expect(page.locator("button.step").last).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollHeight") == size[1]
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]


def test_steps_are_previewed_from_the_keyboard_and_nothing_moves(page, steps):
    live = bus_places(page)
    profile = page.locator("#profile .series.later").get_attribute("d")
    closing, opening = (switch_on_diagram(page, step["switch"]) for step in steps[:2])
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#caption")).to_have_text("Preview, not the present state: after step 1")
    expect(closing).to_have_class(CLOSED)
    expect(opening).to_have_class(CLOSED)

    page.keyboard.press("ArrowDown")
    expect(opening).to_have_class(OPEN)
    expect(figure(page, "Loss")).to_have_text(["225.0", "134.1"])
    expect(page.locator("#profile .series.later")).not_to_have_attribute("d", profile)
    next_answers(page, 1)
    expect(page.locator("button.step").nth(1)).to_be_focused()

    page.get_by_role("button", name="Recommended").press("Space")
    expect(page.locator("#canvas .switch.to-move.open")).to_have_count(3)
    expect(switch_on_diagram(page, steps[-1]["switch"])).to_have_class(OPEN)
    assert bus_places(page) == live
    page.keyboard.press("Escape")
    expect(page.locator("#caption")).to_have_text("Live")
    expect(closing).to_have_class(OPEN)


def test_search_pan_zoom_and_tabs_work_by_keyboard_and_by_mouse(page):
    dots = page.locator("#canvas path.bus")
    whole = bus_places(page)
    page.keyboard.type("/nothing")
    expect(page.locator("#search-results")).to_have_text("No id contains this.")
    page.keyboard.press("Escape")
    for key in ("+", "+", "ArrowLeft"):
        before = bus_places(page)
        page.keyboard.press(key)
        expect(dots).not_to_have_attribute("d", before)
        assert labels(page)
    page.keyboard.press("0")
    expect(dots).to_have_attribute("d", whole)

    page.keyboard.type("/50")
    page.keyboard.press("Enter")
    expect(page.locator("#inspector")).to_be_focused()
    expect(page.locator("#inspector")).to_contain_text("Bus 50")
    expect(page.locator("#inspector")).to_contain_text("0.912 pu")
    page.keyboard.press("Escape")
    expect(page.locator("#inspector")).to_be_hidden()

    tie = switch_on_diagram(page, "S13-20")
    start = tie.bounding_box()
    page.mouse.move(start["x"], start["y"] + 60)
    page.mouse.down()
    page.mouse.move(start["x"] - 50, start["y"] + 60)
    page.mouse.up()
    wait_for(lambda: tie.bounding_box()["x"] == pytest.approx(start["x"] - 50, abs=1))
    tie.click()
    expect(page.locator("#inspector")).to_contain_text("Open, normally open")
    page.mouse.wheel(0, -900)
    wait_for(lambda: "S14-15" in " ".join(labels(page)) and "1" not in labels(page))

    page.get_by_role("tab", name="Before and after").press("ArrowRight")
    expect(page.get_by_role("tab", name="Sources")).to_be_focused()
    expect(page.locator("#panel-sources")).to_contain_text("No bad points among")


def test_the_sheet_is_all_that_prints(page, steps, daemon):
    page.evaluate("addEventListener('beforeprint', () => { window.wasPrinted = true; })")
    page.get_by_role("button", name="Print sheet").click()
    wait_for(lambda: page.evaluate("window.wasPrinted"))
    paper = printed(page)
    assert re.findall(r"(CLOSE|OPEN)\s+(\S+)", paper) == [
        (step["action"].upper(), step["switch"]) for step in steps
    ]
    assert daemon.get("api/v1/advisory").json()["id"] in paper
    assert "Not checked: protection settings, fault level, phase unbalance" in paper
    assert "Acknowledge" not in paper


def test_a_what_if_is_set_apart_and_leaves_the_advice_alone(page, daemon):
    live = daemon.get("api/v1/advisory").json()
    record = daemon.get("api/v1/history").json()
    open_tab(page, "What-if")
    lock = page.get_by_label("Lock a switch")
    lock.fill("S39")
    next_answers(page, 1)
    page.keyboard.press("Enter")
    expect(page.locator("#what-if-foot")).to_contain_text("There is no switch “S39”.")
    page.keyboard.type("-48\n")
    page.get_by_label("Load, % of now").fill("50")
    page.keyboard.press("Enter")

    expect(page.locator("#plan-title")).to_have_text("What-if: not advice")
    expect(page.locator("#caption")).to_contain_text("What-if, not advice")
    expect(page.locator("button.step").first).to_contain_text("Would close")
    expect(page.locator(".steps")).not_to_contain_text("S39-48")
    expect(figure(page, "Loss", "#what-if-result").nth(1)).to_have_text("51.6")
    expect(
        page.locator("#plan").get_by_role("button", name=re.compile("Ack|Print|Carry"))
    ).to_have_count(0)
    expect(page.locator("#banner")).to_contain_text("Live adviceClose S39-48")
    assert printed(page).startswith("No switching sheet")
    after = daemon.get("api/v1/advisory").json()
    assert (after["id"], after["open"]) == (live["id"], live["open"])
    assert daemon.get("api/v1/history").json() == record

    page.get_by_role("button", name="Back to the live advice").click()
    expect(page.locator("#caption")).to_have_text("Live")
    expect(page.locator("button.step").first).to_contain_text("Close S39-48")


def test_the_profile_agrees_with_the_second_power_flow_at_every_step(daemon, steps):
    moves = {"close": [], "open": []}
    for step in steps:
        moves[step["action"]].append(step["switch"])
        later = daemon.get("console/flows", params=moves).json()["later"]
        assert min(v_pu for _, v_pu, _ in later["buses"]) == pytest.approx(
            step["min_v_pu"], abs=1e-4
        )


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("console/flows?close=S0", None, 422, "no switch 'S0'"),
        ("console/flows?load_pct=nan", None, 422, "load_pct"),
        ("console/drawing?style=oil", None, 422, "schematic"),
        ("console/what-if", {"locked": ["S0"]}, 422, "no switch 'S0'"),
        ("console/what-if", {"load_pct": -5}, 422, "load_pct"),
        ("console/what-if", {"load_pct": 500}, 200, "converge"),
        ("console/static/%2e%2e/routes.py", None, 404, "no such file"),
    ],
)
def test_a_bad_request_is_explained(daemon, path, body, status, words):
    response = daemon.request("POST" if body else "GET", path, json=body)
    assert (response.status_code, words in response.text) == (status, True), response.text


def test_the_page_is_under_a_strict_policy_and_its_routes_are_not_published(daemon):
    policy = daemon.get("").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert not [path for path in daemon.get("openapi.json").json()["paths"] if "console" in path]


def carry_out_every_step(page):
    total = page.locator(".steps li").count()
    for number in range(1, total + 1):
        expect(page.locator(".headline")).to_contain_text(f"step {number} of {total}")
        press(page, "Carry out in the simulator")


def test_a_newcomer_takes_a_fault_from_the_trip_to_the_return_to_normal(page, daemon):
    before = daemon.get("/demo/controls").json()["open"]
    find(page, "S44-45")
    press(page, "Fault in the simulator")
    shows(page, "Outage")
    expect(page.locator(".headline")).to_contain_text("68 buses without supply")
    expect(page.locator(".suspects li")).to_have_text([re.compile("S44-45"), re.compile("Bus 45")])
    assert "No switching sheet" in printed(page)

    press(page, "Not found yet: isolate them all…")
    press(page, "Confirm", "#ask")
    expect(page.locator("#plan-worth")).to_contain_text("branch S44-45 and bus 45, confirmed at")
    find(page, "S44-45")
    press(page, "The fault is here…")
    press(page, "Confirm", "#ask")
    expect(page.locator("#plan-worth")).to_contain_text("Fault on branch S44-45, confirmed at")
    shows(page, "Restore")
    page.keyboard.press("Escape")
    expect(page.locator(".steps .next")).to_contain_text("Isolates the section")
    expect(page.locator("#canvas")).to_contain_text("Fault: S44-45")
    assert re.search(
        r"Fault confirmed\s+branch S44-45, by local.*OPEN\s+S44-45", printed(page), re.S
    )
    unknown = {"status": "no_advice", "reason": "A switch is unknown.", "steps": [], "open": None}

    def blinded(route):
        live = route.fetch().json()
        route.fulfill(json=live | {"restoration": live["restoration"] | unknown})

    page.route("**/console/live*", blinded)
    expect(page.locator("#banner")).to_contain_text("nothing can be advisedA switch is unknown.")
    assert "No switching sheet" in printed(page)
    page.unroute_all(behavior="wait")
    shows(page, "Restore")
    carry_out_every_step(page)
    shows(page, "Fault isolated")

    press(page, "Repair in the simulator", "#plan")
    daemon.put("api/v1/tags?switch=S44-45", json={"reason": "Earthed"})
    press(page, "Report repair…")
    press(page, "Report repair", "#ask")
    shows(page, "No way back")
    daemon.delete("api/v1/tags?switch=S44-45")
    shows(page, "Way back")
    open_tab(page, "History")
    expect(page.locator("#panel-history")).to_contain_text("Repair reportedBranch S44-45")
    carry_out_every_step(page)
    shows(page, "Reconfigure")
    assert daemon.get("/demo/controls").json()["open"] == before


def test_the_what_if_takes_a_bus_out_for_work_and_gives_the_steps_back(page):
    find(page, "44")
    press(page, "Take out in what-if")
    press(page, "Solve what-if")
    expect(page.locator("#plan-worth")).to_contain_text("take out bus 44")
    expect(page.locator(".steps li").first).to_contain_text("Would close")
    expect(page.locator("#plan-body")).to_contain_text("Steps back")
    assert "No switching sheet" in printed(page)
    page.get_by_label("Take out for work").fill("nowhere")
    press(page, "Solve what-if")
    expect(page.locator("#what-if-foot")).to_contain_text("no branch or bus 'nowhere'")


def test_a_steps_fault_level_is_on_the_screen_and_the_sheet(page, steps):
    rated = [step | {"max_fault_ka": 8.037} for step in steps]
    unchecked = ["the fault rating of 6 switches", "earth faults"]
    with overlaid(page, {"steps": rated, "not_checked": unchecked}):
        expect(page.locator("span.check", has_text="Fault level 8.04")).to_have_count(len(steps))
        paper = printed(page)
    assert "Fault level 8.04" in paper and f"Not checked: {', '.join(unchecked)}." in paper


def test_a_lock_leaves_the_what_ifs_button_on_the_screen(page):
    find(page, "S27-54")
    press(page, "Lock in what-if")
    for part in ("#what-if-foot button", "#what-if-locks button"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)


def test_a_name_between_two_rows_drops_its_id_to_stay_beside_its_own_bus(page):
    place = """async (rowPx) => {
        const source = document.querySelector("script[type=module]").src;
        const { Labels } = await import(new URL("diagram/labels.js", source));
        const labels = new Labels([300, 300], 11);
        for (const y of [150 - rowPx, 150, 150 + rowPx]) labels.addLine([[0, y], [300, y]]);
        labels.placeAll([{ text: "Mill", id: "7", at: [150, 150], radius: 4, rank: 1 }]);
        return labels.placed.map((label) => label.textContent);
    }"""
    assert [page.evaluate(place, row_px) for row_px in (70, 38)] == [["Mill7"], ["Mill"]]


def test_steps_that_clear_a_violation_are_not_judged_by_their_payback(page, daemon):
    advisory = daemon.get("api/v1/advisory").json()
    low = {"kind": "undervoltage", "element": "50", "value": 0.89, "limit": 0.9, "name": ""}
    changes = {
        "before": advisory["before"] | {"violations": [low]},
        "energy": advisory["energy"] | {"saving_kwh_per_week": -5, "payback_h": None},
    }
    with overlaid(page, changes):
        expect(page.locator("#plan-worth")).to_contain_text("For the limits, not the loss")


# Last, as it leaves the demo with nothing to advise.
def test_steps_carried_out_in_the_demo_tick_off_and_the_loss_falls(page, steps, daemon):
    find(page, "S1-2")
    expect(page.get_by_role("button", name="Open in the simulator")).to_be_visible()
    page.keyboard.press("Escape")
    places = bus_places(page)
    for done, step in enumerate(steps):
        expect(page.locator("#progress")).to_have_text(f"{done} of 6 done")
        expect(page.locator(".steps .done")).to_have_count(done)
        expect(page.locator(".steps .next")).to_contain_text(step["switch"])
        if done == 1:
            assert printed(page).count("Already done") == 1
        page.get_by_role("button", name="Carry out in the simulator").click()
    shows(page, "Hold")
    expect(page.locator("#banner")).to_contain_text("Loss now99.6 kW")
    assert bus_places(page) == places
    assert printed(page).startswith("No switching sheet")
    assert daemon.get("demo/controls").json()["writes_seen"] == 0

    open_tab(page, "Trend")

    def heights():
        curve = page.locator("#trend .series.now").get_attribute("d")
        return [float(y) for y in re.findall(r",([\d.]+)", curve)]

    wait_for(lambda: heights()[-1] > heights()[0] + 30)
    open_tab(page, "History")
    expect(page.locator("#panel-history tbody tr").first).to_contain_text("Hold")
