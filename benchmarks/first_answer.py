"""The first answer after an install, and a later one, beside release 1.

    python -m benchmarks.first_answer [solve] [demo] [--runs N] [--one-core]

A first run has an empty NUMBA_CACHE_DIR, and so compiles the kernels; Python's bytecode is already
there, as after pip. The versions take turns, and must advise the same loss.
"""

import argparse
import os
import re
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.release_1 import RELEASE_1, TODAY, versions

COMMANDS = {"solve": ("solve", "ieee69"), "demo": ("demo", "--once", "--port", "0")}
TARGETS = {"first": 0.5, "later": 1.0}
"""Of release 1's time."""
LATER_RUNS = 3


def measure(command, runs):
    """Seconds, by first or later run and by version."""
    seconds, losses = {kind: {v: [] for v in versions()} for kind in TARGETS}, set()
    for _ in range(runs):
        for version in versions():
            version.bega("--version")
            with TemporaryDirectory() as cache:
                for kind in ("first", *["later"] * LATER_RUNS):
                    taken_s, output = version.bega(*command, NUMBA_CACHE_DIR=cache)
                    seconds[kind][version].append(taken_s)
                    losses.add(re.search(r"to ([\d.]+)\s+kW", output)[1])
    assert len(losses) == 1, losses
    return {kind: {v: median(s) for v, s in found.items()} for kind, found in seconds.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commands", nargs="*", help="solve, demo, or by default both")
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--one-core", action="store_true", help="there is then no target")
    options = parser.parse_args()
    if unknown := set(options.commands) - COMMANDS.keys():
        parser.error(f"there is no command {min(unknown)!r}; choose solve or demo")
    if options.one_core:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| Command | Run | Release 1, s | Today, s | Ratio | Target |\n|---|---|---|---|---|---|")
    is_met = True
    for name in options.commands or COMMANDS:
        for kind, seconds in measure(COMMANDS[name], options.runs).items():
            today_s, before_s = seconds[TODAY], seconds.get(RELEASE_1, float("nan"))
            has_target = not options.one_core and (kind == "first" or name == "solve")
            is_met &= not (has_target and today_s / before_s > TARGETS[kind])
            print(
                f"| {' '.join(COMMANDS[name][:2])} | {kind} | {before_s:.2f} | {today_s:.2f} | "
                f"{today_s / before_s:.2f} | {TARGETS[kind] if has_target else ''} |",
                flush=True,
            )
    raise SystemExit(0 if is_met else "A target is missed.")


if __name__ == "__main__":
    main()
