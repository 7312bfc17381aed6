"""How long `bega study` takes over a year, and how often noise changes the advice.

python -m benchmarks.study [--only PART]... [--days N] [--noisy-hours N] [--model FILE.dss]...

The times are of the whole process, with its files. A study of fewer days is scaled to a year,
which overstates the time: the start and the first plans are then counted many times.
"""

import argparse
import json
import sys
import tempfile
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from bega.budget import Budget
from bega.cases import CASES, case
from bega.kernels import warm_up
from bega_adapters.networks import read_network
from bega_adapters.profiles import load_profile
from bega_adapters.tables import write_table
from bega_advisor.cycle import advise
from bega_advisor.planning.memory import Memory
from bega_advisor.settings import AdviceSettings, LimitSettings
from bega_advisor.study.run import snapshot_of
from bega_simulator.metering import Meters
from bega_simulator.plant import Plant
from benchmarks import lasting
from benchmarks.release_1 import RELEASE_1, TODAY, is_available

YEAR_TARGET_S = 300
DISTRICTS = 6
TOWN = Path(__file__).parents[1] / "config" / "unbalanced" / "town.dss"
GRID, MONTH_DAYS = "1-MV-rural--0-sw", 28
MOST_MONTHS = 4  # Release 1's, in the time of which a year is to be done.


def write_restless_profile(path, network, days):
    """Equal districts whose loads swing out of step, so that the best state keeps moving."""
    loaded = {bus.id: bus.p_kw for bus in network.buses if bus.p_kw}
    hours = np.arange(round(days * 96)) / 4
    district = np.arange(len(loaded)) * DISTRICTS // len(loaded)
    daily = np.sin(2 * np.pi * (hours[:, None] / 24 + district / DISTRICTS))
    yearly = np.cos(2 * np.pi * hours[:, None] / 8760)
    district_kw = np.bincount(district, list(loaded.values()))
    evened = district_kw.mean() / district_kw[district]
    factors = (evened * (0.8 + 0.7 * daily) * (0.85 + 0.15 * yearly)).round(3)
    rows = ([f"{15 * step} min", *row] for step, row in enumerate(factors.tolist()))
    write_table(path, ["time", *(f"load:{bus}" for bus in loaded)], rows)


def time_study(version, network, profile, *options):
    with tempfile.TemporaryDirectory() as out:
        arguments = network, "--profile", profile, "--json", "--out", out, *options
        seconds, output = version.bega("study", *arguments)
    return seconds, json.loads(output)


def write_site(folder, network_path):
    """With P, Q and current in the substation, and no point on any load or generator."""
    signals = lasting.signals(read_network(network_path), "heads")
    rows = (
        ["field", f"input:{2 * at}", "float32", each.quantity, *place]
        for at, each in enumerate(signals)
        for place in [(each.element, "") if each.kind == "bus" else ("", each.element)]
    )
    header = ["source", "address", "type", "quantity", "bus", "branch"]
    write_table(folder / "points.csv", header, rows)
    (site := folder / "site.toml").write_text(
        f'network = {json.dumps(str(network_path))}\npoints = "points.csv"\n\n'
        '[sources.field]\nurl = "modbus+tcp://127.0.0.1:5020"\n',  # A study connects to nothing.
        encoding="utf-8",
    )
    return site


def against_release_1(arguments):
    """Release 1 is timed before and after, as the machine's speed drifts."""
    print(f"{GRID} in hourly steps, with meters at the heads alone\n")
    print("| Version | Days | Seconds | ms a step | Operations | kWh saved |\n" + "|---" * 6 + "|")
    days = min(arguments.days, 365)
    year = TODAY, days, lasting.case_folder(f"{GRID}:0", round(24 * days))
    runs = [year]
    if is_available():
        RELEASE_1.warm_up()
        month = RELEASE_1, MONTH_DAYS, lasting.case_folder(f"{GRID}:14", 24 * MONTH_DAYS)
        runs = [month, year, month]
    times_s = []
    for version, length_days, case_folder in runs:
        with tempfile.TemporaryDirectory() as folder:
            site = write_site(Path(folder), case_folder / "net.json")
            seconds, summary = time_study(version, site, case_folder / "profile.csv")
        advised = summary["advised"]
        print(
            f"| {version.name} | {length_days:g} | {seconds:.1f} "
            f"| {1000 * seconds / summary['steps']:.1f} | {advised['operations']} "
            f"| {advised['saved_kwh']:,.0f} |",
            flush=True,
        )
        times_s.append(seconds)
    if len(runs) == 1:
        return True
    ratio = times_s[1] * 365 / days / np.mean(times_s[::2])
    print(f"\nA year takes {ratio:.1f} times release 1's four weeks; the target is {MOST_MONTHS}.")
    return ratio <= MOST_MONTHS


def quarter_hours(arguments):
    days, met = arguments.days, True
    print(f"{days:g} days of 15-minute steps on ieee69; target {YEAR_TARGET_S} s a year\n")
    print("| Profile | Seconds | ms a step | Plans | kWh saved | Over the best fixed |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        restless = Path(folder) / "restless.csv"
        write_restless_profile(restless, case("ieee69"), days)
        for name, profile in (("day", "day"), ("restless", restless)):
            options = "--days", days, "--noise-pct", 2
            seconds, summary = time_study(TODAY, "ieee69", profile, *options)
            print(
                f"| {name} | {seconds:.1f} | {1000 * seconds / summary['steps']:.2f} "
                f"| {summary['plans']} | {summary['advised']['saved_kwh']:,.0f} "
                f"| {summary['saved_over_fixed_kwh']:,.0f} |",
                flush=True,
            )
            met &= seconds * 365 / days <= YEAR_TARGET_S
    return met


def unbalanced(arguments):
    """The losses and violations are OpenDSS's."""
    days, met = min(arguments.days, 7), True
    print(f"{days:g} days of the built-in day on unbalanced networks, in hourly steps\n")
    print("| kWh / operations | Metering | Seconds | Best fixed | Advice | Outside limits, h |")
    print("|---" * 6 + "|")
    for model, metering in product(arguments.model or [TOWN], ("loads", "heads")):
        options = "--days", days, "--step-s", 3600, "--metering", metering
        seconds, summary = time_study(TODAY, model, "day", *options)
        unchanged, fixed, advised = (summary[way] for way in ("unchanged", "fixed", "advised"))
        saved = (f"{way['saved_kwh']:z,.0f} / {way['operations']}" for way in (fixed, advised))
        print(
            f"| {model.stem} | {metering} | {seconds:.0f} | {' | '.join(saved)} "
            f"| {unchanged['violation_h']:g} → {advised['violation_h']:g} |",
            flush=True,
        )
        if summary["no_advice_h"]:
            print(f"For {summary['no_advice_h']:g} h there was no advice.")
        met &= advised["saved_kwh"] >= 0 and advised["violation_h"] <= unchanged["violation_h"]
    return met


def plans_in_noise(name, metering, hours, follow):
    """The daemon's own cycle on steady load with 2% noise: changes of advice, and plans."""
    profile, advice = load_profile("steady", case(name)), AdviceSettings()
    plant, meters = Plant(profile, noise_pct=2), Meters(profile, metering)
    memory, arrays, advisories = Memory(), {}, []
    for time_s in np.arange(0, hours * 3600, advice.interval_s).tolist():
        snapshot = snapshot_of(meters.signals, meters.read(plant.state(time_s)).tolist(), time_s)
        site = profile.network, snapshot, memory, LimitSettings(), advice
        outcome = advise(*site, seed=0, budget=Budget(), search=True, arrays=arrays)
        memory, arrays = outcome.memory, outcome.arrays
        advisories.append(outcome.advisory)
        if follow and outcome.advisory.status == "reconfigure":
            plant.set_open(frozenset(outcome.advisory.open))
    changes = sum(one.id != other.id for one, other in pairwise(advisories))
    return changes, len({each.id for each in advisories if each.status == "reconfigure"})


def noise(arguments):
    met = True
    print(f"{arguments.noisy_hours:g} h of steady load with 2% noise, a search every minute\n")
    print("| Network | Metering | Changes of advice, if ignored | Plans, if followed |")
    print("|---" * 4 + "|")
    for name, metering in [(name, "loads") for name in CASES] + [("ieee69", "heads")]:
        changes, _ = plans_in_noise(name, metering, arguments.noisy_hours, follow=False)
        _, plans = plans_in_noise(name, metering, arguments.noisy_hours, follow=True)
        print(f"| {name} | {metering} | {changes} | {plans} |", flush=True)
        met &= changes <= 1
    return met


SECTIONS = {
    "simbench": against_release_1,
    "ieee69": quarter_hours,
    "unbalanced": unbalanced,
    "noise": noise,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", action="append", choices=SECTIONS)
    parser.add_argument("--days", type=float, default=365)
    parser.add_argument("--noisy-hours", type=float, default=24)
    parser.add_argument("--model", action="append", type=Path, help="in place of the town")
    arguments = parser.parse_args()
    warm_up()
    met = True
    for name in arguments.only or SECTIONS:
        met &= SECTIONS[name](arguments)
        print()
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
