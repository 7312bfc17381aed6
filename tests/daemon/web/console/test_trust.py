"""Who may act, users' text, and every way in which the advice stops being good."""

import re
import signal
import tomllib
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime

import httpx
import pytest
from playwright.sync_api import expect

from bega.network import Branch, Bus
from bega_adapters.networks import write_network
from bega_daemon.web.tokens import new_token
from tests.daemon.web.console.browser import (
    console,
    drawn,
    find,
    labels,
    next_answers,
    open_tab,
    printed,
    shows,
    switch_on_diagram,
)
from tests.daemon.web.console.networks import (
    AWKWARD_SWITCHES,
    LONG_NAME,
    MARKUP,
    awkward_ieee16,
    named_ieee16,
)
from tests.daemon.web.console.overlay import DOUBT, ENERGY, PAST_PLANS, overlaid
from tests.rig import START_S, Rig

OPERATOR, VIEWER = new_token("<i>desk</i>", "operator"), new_token("wall", "viewer")
REASON = f"{MARKUP} &amp; </td> \u202eevil"
DASH = "\N{EN DASH}"

WATCH_THE_BANNER = """() => {
    window.seen = [];
    new MutationObserver(() => {
        const word = document.querySelector("#banner h1").textContent;
        const offered = document.querySelectorAll("#plan button, #sheet tr, #canvas .to-move");
        if (seen.at(-1)?.[0] !== word) seen.push([word, offered.length]);
    }).observe(document.body, { subtree: true, childList: true, characterData: true });
}"""


@pytest.fixture(scope="module")
def rig(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trust") / "network"
    write_network(awkward_ieee16(), folder)
    settings = tomllib.loads(OPERATOR.toml + VIEWER.toml)
    # Shorter than the silence after which the page gives the daemon up, so that both are seen.
    advice = {"max_age_s": 4, "dismiss_s": 2, "best_effort": False}
    settings |= {"name": "<u>North</u>", "advice": advice}
    with Rig(folder, settings=settings, token=OPERATOR.secret) as running:
        running.wait("reconfigure", timeout_s=START_S)
        yield running


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


@contextmanager
def signed_in(browser, rig, token, **options):
    with console(browser, rig.url, **options) as page:
        sign_in(page, token.secret)
        yield page


@pytest.fixture(scope="module")
def opened(browser, rig):
    """On a workstation whose clock is years behind: by it, the advice would never run out."""

    def set_back(page):
        page.clock.set_system_time(datetime.fromisoformat("2001-01-01T00:00Z"))

    with signed_in(browser, rig, OPERATOR, prepare=set_back) as page:
        yield page


@pytest.fixture
def page(opened):
    shows(opened, "Reconfigure")
    open_tab(opened, "Before and after")
    drawn(opened)
    return opened


def no_markup_took_effect(page):
    expect(page.locator("body :is(img, script, i, u), bdi > *")).to_have_count(0)


def test_nothing_is_shown_without_a_token_and_a_viewer_cannot_act(browser, rig):
    for path in ("live", "network", "drawing", "flows", "what-if"):
        method = "POST" if path == "what-if" else "GET"
        assert (
            httpx.request(method, f"{rig.url}/console/{path}", trust_env=False).status_code == 401
        )

    def set_ahead(page):
        page.clock.set_system_time(datetime.fromisoformat("2090-01-01T00:00Z"))

    with console(browser, rig.url, prepare=set_ahead) as page:
        shows(page, "Signed out")
        sign_in(page, "bega_wrong")
        expect(page.locator("#sign-in-error")).to_have_text("This token is not known.")
        sign_in(page, VIEWER.secret)
        shows(page, "Reconfigure")
        drawn(page)
        expect(page.locator("#user")).to_have_text("wall, view only")
        find(page, "S7-16")
        expect(page.locator("#plan-foot button")).to_have_text(["Print sheet"])
        expect(page.locator("#inspector .buttons button")).to_have_text(["Lock in what-if"])
        assert VIEWER.secret not in page.url + page.content() + str(page.context.storage_state())
        page.get_by_role("button", name="Sign out").click()
        shows(page, "Signed out")
        expect(page.locator(".steps li, #canvas *")).to_have_count(0)


def test_ids_with_markup_stay_text_and_a_real_site_has_no_way_to_switch(page):
    assert sorted(page.locator(".step .order b bdi").all_inner_texts()) == sorted(
        AWKWARD_SWITCHES.values()
    )
    expect(page.locator(".headline")).to_contain_text(f"Close {MARKUP}")
    expect(page.locator("button.step").first).to_contain_text("between <b>10</b> and constructor")
    expect(page.locator("#top")).to_contain_text("<u>North</u>")
    assert {"<b>10</b>", "constructor", "4 Open __proto__"} <= set(labels(page))
    assert all(name in printed(page) for name in AWKWARD_SWITCHES.values())
    find(page, MARKUP)
    expect(page.get_by_role("button", name="simulator")).to_have_count(0)
    no_markup_took_effect(page)
    page.keyboard.press("Escape")


def test_acknowledging_tagging_and_dismissing_are_recorded(page, rig):
    switch = AWKWARD_SWITCHES["S5-11"]
    page.get_by_role("button", name="Acknowledge").press("Enter")
    expect(page.locator("#acknowledged")).to_contain_text("Acknowledged by <i>desk</i>")

    find(page, switch)
    page.get_by_role("button", name="Tag…").press("Enter")
    page.keyboard.type(REASON[:10])
    next_answers(page)
    page.keyboard.type(REASON[10:] + "\n")
    expect(page.locator("#inspector")).to_contain_text(REASON)
    expect(page.locator("#progress")).to_have_text("0 of 2 done")
    expect(page.locator(".steps")).not_to_contain_text(switch)
    expect(switch_on_diagram(page, switch)).to_contain_class("locked")
    page.get_by_role("button", name="Close", exact=True).click()

    dismissed = rig.advisory()["id"]
    page.get_by_role("button", name="Dismiss…").click()
    page.keyboard.type("  \n")
    expect(page.locator("#ask-error")).to_have_text("Give a reason.")
    page.keyboard.type(REASON + "\n")
    expect(page.locator("#plan-foot")).not_to_contain_text(dismissed)

    open_tab(page, "Tags")
    page.get_by_role("button", name="Remove tag…").click()
    page.keyboard.press("Enter")
    expect(page.locator("#panel-tags")).to_contain_text("No switch is tagged.")

    open_tab(page, "History")
    deeds = page.locator("#panel-history tr", has_text="by <i>desk</i>")
    expect(deeds).to_contain_text(["Untagged", f"Dismissed{REASON}", f"{switch} {REASON}", "Ack"])
    no_markup_took_effect(page)
    record = [entry for entry in rig.get("/api/v1/history") if entry["actor"] == "<i>desk</i>"]
    assert [(entry["kind"], entry["switch"], entry["text"]) for entry in record] == [
        ("untag", switch, ""),
        ("dismiss", None, REASON),
        ("tag", switch, REASON),
        ("acknowledge", None, ""),
    ]


def test_faults_in_the_network_are_drawn_and_replaced_advice_cannot_be_dismissed(page, rig):
    page.get_by_role("button", name="Dismiss…").click()
    rig.operate(open=["S4-6"])
    expect(page.locator("#banner")).to_contain_text("2 buses without supply")
    expect(page.locator("#canvas .line.dead")).to_be_attached()
    assert "Dead: 2 buses" in labels(page)

    rig.operate(close=["S4-6"], scale=2)
    shows(page, "Outside limits")
    page.keyboard.type("Too late\n")
    expect(page.locator("#ask-error")).not_to_be_empty()
    page.get_by_role("button", name="Cancel").click()
    assert "Too late" not in str(rig.get("/api/v1/history"))
    expect(page.locator(".headline")).to_have_text("Overload on branch S2-8")
    expect(page.locator("#canvas .line.overloaded")).to_be_attached()
    expect(page.locator(".steps")).to_have_count(0)
    rig.operate(scale=1)


def test_bad_data_are_named_and_no_figure_is_guessed(page, rig):
    rig.operate(fault="bad_quality", only=["S15-16"])
    expect(switch_on_diagram(page, "S15-16")).to_contain_class("unknown")
    expect(page.locator("#canvas .line.suspended")).to_be_attached()
    find(page, "16")
    expect(page.locator("#inspector")).to_contain_text(f"Voltage{DASH}")
    page.keyboard.press("Escape")
    open_tab(page, "Sources")
    expect(page.locator("#bad-points tbody tr")).to_contain_text(["Switch S15-16: position"])

    rig.operate(fault="bad_quality")
    shows(page, "No advice")
    open_tab(page, "Before and after")
    expect(page.locator("#comparison td.number")).to_have_text([DASH] * 5)
    expect(page.locator("#profile .series, .steps")).to_have_count(0)
    rig.operate(fault="none")


def test_the_diagram_follows_a_reloaded_network(page, rig, tmp_path):
    network = awkward_ieee16()
    spur = Branch("spur", "12", "new", 0.1, 0.1)
    buses = (*network.buses, Bus("new", network.buses[-1].kv))
    write_network(replace(network, buses=buses, branches=(*network.branches, spur)), tmp_path / "n")
    rig.write_site({"network": str(tmp_path / "n")})
    rig.daemon.send_signal(signal.SIGHUP)
    expect(page.locator("#canvas .label", has_text="new")).to_be_attached()


def test_names_lead_with_the_id_beside_them_and_stay_text(page, rig, tmp_path):
    write_network(named_ieee16(), tmp_path / "n")
    rig.write_site({"network": str(tmp_path / "n")})
    rig.daemon.send_signal(signal.SIGHUP)
    mill_lane = "Mill Lane <u>north</u>"
    expect(page.locator(".step .order b")).to_have_text(
        [
            f"Close {mill_lane} ({MARKUP})",
            re.compile(r"Open Quarry W{37}…W{40} 9\.2 \(</text>"),
            "Close 开关\ufffd 12 (../开关 #1?a=b&c)",
            "Open __proto__",
        ]
    )
    expect(page.locator(".step").first).to_contain_text("and <i>Farm</i> constructor")
    for part in (".name", ".id"):
        expect(page.locator(f".headline {part}")).to_be_in_viewport(ratio=1)
    expect(page.locator("#canvas .label.move")).to_have_count(4)
    assert {"3 Close 开关\ufffd 12../开关 #1?a=b&c", "4 Open __proto__"} <= set(labels(page))
    assert f"{LONG_NAME} (</text>" in printed(page)

    page.get_by_role("combobox").fill("POLE")
    expect(page.get_by_role("option")).to_have_text(["Pole (S4-5)switch", "pole (S4-6)switch"])
    page.get_by_role("combobox").fill("lane mill")
    page.keyboard.press("Enter")
    expect(page.locator("#inspector h3")).to_have_text(f"Switch {mill_lane} ({MARKUP})")
    page.keyboard.press("Escape")

    open_tab(page, "What-if")
    expect(page.locator("#what-if-foot")).to_contain_text("For the present moment alone")
    for typed in (mill_lane.upper(), "pole"):
        page.get_by_label("Lock a switch").fill(typed)
        page.keyboard.press("Enter")
    expect(page.locator("#what-if-foot")).to_contain_text("2 switches are called “pole”")
    expect(page.locator("#what-if-locks .id")).to_have_text([f"({MARKUP})"])
    no_markup_took_effect(page)


def test_a_plan_s_energy_leads_and_past_savings_are_listed(page):
    def words(text):
        return " ".join(text.split())

    with overlaid(page, {"energy": ENERGY}, {"past_plans": PAST_PLANS}):
        expect(page.locator("[data-key=gain]")).to_have_text(
            "Saves a week1 680 kWhsaves 45.3 kW now"
        )
        saving = "Saves 1 680 kWh a week, likely 1 400 to 1 901"
        expect(page.locator("#plan-worth p")).to_have_text(
            [saving, "Repaid in 2.0 h · rests on 14 days of loadings"]
        )
        assert all(part in words(printed(page)) for part in (saving, "in 2.0 h", "14 days"))
        open_tab(page, "Savings")
        expect(page.locator("#panel-savings")).to_contain_text("2 plans saved 1 500 kWh in all")
        expect(page.locator("#panel-savings td:nth-last-child(-n+2)")).to_have_text(
            [DASH, DASH, DASH, "\N{MINUS SIGN}2.4 kWh", "1 680 kWh", "1 502 kWh"]
        )
    costly = {"saving_kwh_per_week": -40, "low_kwh_per_week": -55, "high_kwh_per_week": -30}
    with overlaid(page, {"energy": ENERGY | costly | {"payback_h": None, "basis_h": 0}}):
        expect(page.locator("#plan-worth p")).to_have_text(
            [
                "Costs 40 kWh a week, likely 30 to 55",
                "Never repaid · rests on this moment alone",
            ]
        )
    with overlaid(page, {"status": "hold", "steps": [], "notes": [DOUBT], "energy": ENERGY}):
        expect(page.locator(".headline")).to_contain_text("a saving is in doubt")
        expect(page.locator("#plan-worth")).to_be_empty()
        page.locator(".doubt", has_text=DOUBT["text"]).get_by_role("button").click()
        expect(page.locator("#inspector h3")).to_contain_text("S2-8")
        page.keyboard.press("Escape")


def test_a_silent_daemon_s_advice_expires_and_then_it_is_given_up(page, rig):
    page.evaluate(WATCH_THE_BANNER)
    rig.daemon.send_signal(signal.SIGSTOP)
    try:
        shows(page, "No contact")
        assert page.evaluate("seen")[-2:] == [["Expired", 0], ["No contact", 0]]
        expect(page.locator("#caption")).to_contain_text("Not live")
        assert page.title().startswith("No contact")
        assert printed(page).startswith("No switching sheet")
    finally:
        rig.daemon.send_signal(signal.SIGCONT)
    shows(page, "Reconfigure")


def test_a_revoked_token_signs_out_and_a_killed_daemon_is_missed(browser, page, rig):
    with signed_in(browser, rig, VIEWER) as wall:
        shows(wall, "Reconfigure")
        rig.write_site(tomllib.loads(new_token("wall", "viewer").toml))
        rig.daemon.send_signal(signal.SIGHUP)
        expect(wall.locator("#sign-in-error")).to_have_text("The token is no longer accepted.")
        expect(wall.locator(".steps li, #canvas *")).to_have_count(0)
    shows(page, "Reconfigure")
    rig.daemon.kill()
    shows(page, "No contact")
    expect(page.locator(".steps li, #plan button")).to_have_count(0)
