"""Chromium, and a page on the console."""

import json
import shutil
from contextlib import contextmanager
from itertools import combinations

from playwright.sync_api import expect, sync_playwright

SMALL, LARGE = (1280, 720), (1920, 1080)
PATIENCE_MS = 60_000

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        yield browser
        browser.close()


@contextmanager
def console(browser, url, size=SMALL, prepare=lambda page: None, **options):
    """An open console. It must end without a script error, policy breach or foreign request."""
    viewport = dict(zip(("width", "height"), size, strict=True))
    context = browser.new_context(viewport=viewport, **options)
    context.set_default_timeout(PATIENCE_MS)
    page = context.new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(error.stack or error.message))
    page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
    # Refused requests are logged as errors too, and many tests provoke them.
    page.on(
        "console",
        lambda said: (
            said.type == "error"
            and "Failed to load resource" not in said.text
            and faults.append(said.text)
        ),
    )
    try:
        prepare(page)
        page.goto(url)
        yield page
    finally:
        context.close()
        assert not faults


def shows(page, word):
    """Wait until the banner gives this verdict."""
    expect(page.locator("#banner h1")).to_have_text(word)


def drawn(page):
    """Wait for the diagram and the voltage profile."""
    expect(page.locator("#canvas .line").first).to_be_attached()
    expect(page.locator("#profile .series.now")).to_be_attached()


def find(page, element_id):
    """Select an element by its id, from the keyboard."""
    page.get_by_role("combobox").fill(element_id)
    page.keyboard.press("Enter")
    expect(page.locator("#inspector h3 bdi").last).to_have_text(element_id)


def press(page, name, within="body"):
    page.locator(within).get_by_role("button", name=name, exact=True).first.click()


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def switch_on_diagram(page, switch):
    """Its symbol, which it has only while it is open, locked, unknown or to be moved."""
    return page.locator(f"#canvas .switch[data-id={json.dumps(switch, ensure_ascii=False)}]")


def printed(page):
    """The text that would be on paper."""
    page.emulate_media(media="print")
    try:
        return page.locator("body").inner_text()
    finally:
        page.emulate_media(media="screen")


def next_answers(page, count=2):
    """Wait until the page has asked for, and so has drawn, further live updates."""
    for _ in range(count + 1):
        page.wait_for_event("request", lambda sent: "console/live" in sent.url)


def resize(page, size):
    page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def labels(page):
    """The diagram's labels, after checking that each is whole on the screen and clear of others."""
    stage, boxes = page.evaluate("""() => [
        document.getElementById("canvas").getBoundingClientRect(),
        [...document.querySelectorAll("#canvas .label")].map((label) => [
            label.textContent,
            label.querySelector("rect, text").getBoundingClientRect(),
        ]),
    ]""")

    def shared(a, b, low, high):
        return min(a[high], b[high]) - max(a[low], b[low])

    # A text's box is a little taller than its letters.
    for text, box in boxes:
        assert shared(box, stage, "left", "right") > box["width"] - 1, text
        assert shared(box, stage, "top", "bottom") > box["height"] - 2, text
    for (one, a), (other, b) in combinations(boxes, 2):
        assert shared(a, b, "left", "right") <= 0 or shared(a, b, "top", "bottom") <= 1, (
            one,
            other,
        )
    return [text for text, _ in boxes]
