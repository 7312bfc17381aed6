"""Retake the console's screenshots from a real daemon and simulator.

python -m tests.daemon.web.console.screenshots FOLDER              every status, at both sizes
python -m tests.daemon.web.console.screenshots FOLDER NETWORK...   the advice for other networks
python -m tests.daemon.web.console.screenshots --readme            docs/images/console.png
"""

import argparse
import io
import signal
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from math import cos, pi
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from PIL import Image
from playwright.sync_api import expect

from bega_adapters.networks import write_network
from tests.daemon.web.console.browser import (
    LARGE,
    SMALL,
    chromium,
    console,
    drawn,
    find,
    open_tab,
    press,
    resize,
    shows,
)
from tests.daemon.web.console.networks import named_ieee33
from tests.daemon.web.console.overlay import DOUBT, PAST_PLANS, overlaid
from tests.grids import overloaded_spur
from tests.rig import START_S, Rig

README_IMAGE = Path(__file__).parents[4] / "docs" / "images" / "console.png"


def camera(page, folder):
    def shoot(name):
        for width, height in (LARGE, SMALL):
            resize(page, (width, height))
            page.screenshot(path=folder / f"{name}-{width}.png")
        print(name, flush=True)

    return shoot


def every_status(browser, folder):
    with Rig("ieee69") as rig, console(browser, rig.url) as page:
        shoot = camera(page, folder)
        rig.wait("reconfigure", timeout_s=START_S)
        shows(page, "Reconfigure")
        drawn(page)
        shoot("reconfigure")
        page.pdf(path=folder / "sheet.pdf", format="A4")
        page.emulate_media(color_scheme="dark")
        shoot("dark")
        page.emulate_media(color_scheme="light")

        open_tab(page, "What-if")
        page.get_by_label("Load, % of now").fill("80")
        page.get_by_label("Lock a switch").fill("S27-54")
        page.get_by_role("button", name="Solve what-if").click()
        expect(page.locator("#plan-title")).to_have_text("What-if: not advice")
        shoot("what-if")
        open_tab(page, "Before and after")

        steps = rig.advisory()["steps"]
        for number, step in enumerate(steps, 1):
            rig.carry_out([step])
            expect(page.locator("#plan-head")).to_contain_text(
                f"{number} of" if number < len(steps) else "Switching"
            )
            if number == 3:
                page.get_by_role("button", name=steps[3]["switch"]).click()
                drawn(page)
                shoot("midway")
        shows(page, "Hold")
        drawn(page)
        shoot("hold")

        find(page, "S4-36")
        page.get_by_role("button", name="Tag…").click()
        page.get_by_label("Reason").fill("Crew working on the pole")
        shoot("tagging")
        page.keyboard.press("Enter")
        rig.operate(open=["S3-28"])
        open_tab(page, "History")
        expect(page.locator("#canvas .line.dead")).to_be_attached()
        shoot("dead-section")
        page.keyboard.press("Escape")

        rig.operate(close=["S3-28"], scale=2.2)
        shows(page, "Best effort")
        open_tab(page, "Before and after")
        drawn(page)
        shoot("no-feasible")

        rig.operate(scale=1, fault="bad_quality", only=["S30-31"])
        expect(page.locator("#canvas .switch.unknown")).to_be_attached()
        shoot("unknown-switch")

        rig.operate(fault="drop")
        open_tab(page, "Sources")
        expect(page.locator("#caption")).to_contain_text("Not live")
        shoot("no-advice")
        open_tab(page, "Trend")
        expect(page.locator("#trend .series.now")).to_be_attached()
        rig.daemon.send_signal(signal.SIGSTOP)
        try:
            shows(page, "No contact")
            shoot("no-contact")
        finally:
            rig.daemon.send_signal(signal.SIGCONT)


@contextmanager
def district():
    """A network with names, whose daemon begins with three weeks of loadings."""
    with TemporaryDirectory() as scratch:
        network, history = Path(scratch) / "Ashby Vale", Path(scratch) / "history.csv"
        write_network(named_ieee33(), network)
        now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        times = (now - timedelta(hours=ago) for ago in range(21 * 24, 0, -1))
        rows = (f"{t.isoformat()},{0.75 + 0.25 * cos((t.hour - 18) * pi / 12):.3f}" for t in times)
        history.write_text("\n".join(["time,load", *rows]))
        settings = {
            "name": network.name,
            "load_history": str(history),
            "advice": {"settle_s": 1, "max_age_s": 30},
        }
        with Rig(network, arguments=["--indicators"], settings=settings) as rig:
            rig.wait("reconfigure", timeout_s=START_S)
            yield rig


def follow(rig, page, route, after_first=lambda: None):
    steps = rig.get(route)["steps"]
    for number, step in enumerate(steps, 1):
        expect(page.locator(".headline")).to_contain_text(f"step {number} of")
        if number == 2:
            after_first()
        rig.carry_out([step])


def weeks_and_outage(browser, folder):
    with district() as rig, console(browser, rig.url) as page:
        shoot = camera(page, folder)
        shows(page, "Reconfigure")
        drawn(page)
        shoot("weeks")
        find(page, "28")
        shoot("card")
        page.keyboard.press("Escape")

        open_tab(page, "What-if")
        page.get_by_label("Take out for work").fill("Waterworks")
        press(page, "Solve what-if")
        expect(page.locator("#plan-title")).to_have_text("What-if: not advice")
        drawn(page)
        shoot("isolation")
        press(page, "Back to the live advice")

        rig.operate(short=["3"])
        shows(page, "Outage")
        drawn(page)
        shoot("unconfirmed")
        press(page, "Confirm…", ".suspects")
        shoot("confirming")
        press(page, "Confirm", "#ask")
        shows(page, "Restore")
        drawn(page)
        shoot("restore")
        page.pdf(path=folder / "restoration-sheet.pdf", format="A4")
        follow(rig, page, "/api/v1/restoration", lambda: shoot("restore-midway"))
        # Once the cold load has passed, the rest fits.
        expect(page.locator(".headline")).to_contain_text("step 1 of")
        follow(rig, page, "/api/v1/restoration")
        shows(page, "Fault isolated")
        drawn(page)
        shoot("isolated")

        rig.operate(repair=["3"])
        tag = f"{rig.url}/api/v1/tags?switch=3"
        httpx.put(tag, json={"reason": "Earths still on"}, trust_env=False).raise_for_status()
        press(page, "Report repair…")
        press(page, "Report repair", "#ask")
        shows(page, "No way back")
        shoot("no-way-back")
        httpx.delete(tag, trust_env=False).raise_for_status()
        shows(page, "Way back")
        open_tab(page, "History")
        shoot("way-back")
        follow(rig, page, "/api/v1/restoration")

        shows(page, "Reconfigure")
        follow(rig, page, "/api/v1/advisory")
        open_tab(page, "Savings")
        with overlaid(page, {"notes": [DOUBT]}, {"past_plans": PAST_PLANS}):
            shoot("savings")


def best_effort(browser, folder):
    with TemporaryDirectory() as network:
        write_network(overloaded_spur(), network)
        with Rig(network) as rig, console(browser, rig.url) as page:
            shoot = camera(page, folder)
            shows(page, "Best effort")
            drawn(page)
            shoot("best-effort")
            rig.carry_out(rig.advisory()["best_effort"]["steps"])
            shows(page, "Outside limits")
            drawn(page)
            shoot("left-outside")
            press(page, "Accept…")
            page.get_by_label("Reason").fill("New cable ordered")
            shoot("accepting")
            page.keyboard.press("Enter")
            shows(page, "Hold")
            open_tab(page, "Accepted")
            shoot("accepted")


def other_network(browser, folder, network):
    settings = {"advice": {"max_age_s": 60, "interval_s": 60}}
    rig = Rig(
        network, settings=settings, source={"poll_s": 3, "timeout_s": 20, "frozen_after_s": 60}
    )
    with rig, console(browser, rig.url) as page:
        shoot, name = camera(page, folder), Path(network).stem
        rig.wait("reconfigure", timeout_s=START_S)
        shows(page, "Reconfigure")
        drawn(page)
        shoot(name)
        if page.get_by_role("button", name="Map").is_visible():
            page.get_by_role("button", name="Map").click()
            drawn(page)
            shoot(f"{name}-map")
        page.locator("button.step").first.click()
        drawn(page)
        shoot(f"{name}-step")


def readme_image(browser):
    with Rig("ieee69") as rig, console(browser, rig.url) as page:
        rig.wait("reconfigure", timeout_s=START_S)
        shows(page, "Reconfigure")
        drawn(page)
        image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    # A third of the size, by a method that keeps the legend's rare colours.
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(README_IMAGE, optimize=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--readme", action="store_true")
    target.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("networks", nargs="*")
    arguments = parser.parse_args()
    with chromium() as browser:
        if arguments.readme:
            return readme_image(browser)
        arguments.folder.mkdir(parents=True, exist_ok=True)
        for network in arguments.networks:
            other_network(browser, arguments.folder, network)
        for scenes in () if arguments.networks else (every_status, weeks_and_outage, best_effort):
            scenes(browser, arguments.folder)
        return None


if __name__ == "__main__":
    main()
