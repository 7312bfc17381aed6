"""How soon the console shows its diagram, in Chromium, beside release 1.

    python -m benchmarks.first_diagram [NETWORK...] [--runs N]

Each figure is from a new daemon and a new browser context, from the request for the page until the
first line is on the screen. The page is opened either as soon as the daemon answers, or once it
has advice. The voltage profile comes later, as it waits for the what-if worker to start.
"""

import argparse
import shutil
import time
from statistics import median

from benchmarks import networks
from benchmarks.release_1 import TODAY, versions
from tests.daemon.web.console.browser import chromium, console
from tests.rig import Rig
from tests.support import wait_for

TARGET_S = 1.0
SETTINGS = {"advice": {"interval_s": 600, "max_age_s": 60}}
SOURCE = {"poll_s": 2, "timeout_s": 20, "frozen_after_s": 60}

# The page's own clock starts with its request. Two frames later, what was added is on the screen.
WATCH = """
window.seen = {};
new MutationObserver(() => {
  for (const part of ["#canvas .line", "#profile .series.now"])
    if (!(part in seen) && document.querySelector(part)) {
      seen[part] = 0;
      requestAnimationFrame(() => requestAnimationFrame(() => (seen[part] = performance.now())));
    }
}).observe(document, { childList: true, subtree: true });
"""


def seconds_until(page, part):
    return wait_for(lambda: time.sleep(0.2) or page.evaluate("p => seen[p]", part)) / 1000


def measure(browser, rig, at_once):
    """Seconds until the diagram, and until the voltage profile."""
    rig.stop_daemon()
    shutil.rmtree(rig.folder / "state")
    rig.start_daemon()
    if not at_once:
        wait_for(lambda: time.sleep(0.2) or rig.advisory()["status"] != "no_advice", 120)
    with console(browser, rig.url, prepare=lambda page: page.add_init_script(WATCH)) as page:
        diagram_s = seconds_until(page, "#canvas .line")
        return diagram_s, None if at_once else seconds_until(page, "#profile .series.now")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", help="by default ieee69 and the large one")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    if not shutil.which("chromium"):
        raise SystemExit("This needs Chromium on the PATH, as `chromium`.")
    print(f"Medians of {options.runs}. The target for ieee69's diagram is {TARGET_S:g} s.\n")
    print("| Network | Version | Diagram, s | If opened at once, s | Voltage profile, s |")
    print("|---|---|---|---|---|", flush=True)
    is_met = True
    with chromium() as browser:
        for name in options.networks or ("ieee69", networks.large()):
            for version in versions():
                version.warm_up()
                where, environment = networks.path(name), version.environment()
                with Rig(where, settings=SETTINGS, source=SOURCE, env=environment) as rig:
                    later = [measure(browser, rig, False) for _ in range(options.runs)]
                    at_once_s = median(measure(browser, rig, True)[0] for _ in range(options.runs))
                diagram_s, profile_s = map(median, zip(*later, strict=True))
                figures = " | ".join(f"{each:.2f}" for each in (diagram_s, at_once_s, profile_s))
                print(f"| {name} | {version.name} | {figures} |", flush=True)
                if version is TODAY and name == "ieee69":
                    is_met = max(diagram_s, at_once_s) <= TARGET_S
    raise SystemExit(0 if is_met else "The target is missed.")


if __name__ == "__main__":
    main()
