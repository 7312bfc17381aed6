"""What following the advice is worth over four weeks of SimBench's loads and generation.

Each case is `bega study` at default settings, in hourly steps, with one of three meterings: every
load and generator; P, Q and current in the substation; or current there alone. The last two have
no point on any generator. Savings are on the true loads, net of 10 kWh an operation.

    python -m benchmarks.lasting [--plot FILE.svg]
    python -m benchmarks.lasting --case 1-MV-rural--1-sw:100 --meter-error-pct 2
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from bega.kernels import warm_up
from bega.workers import using_workers
from bega_adapters.networks import read_network
from bega_adapters.profiles import load_profile
from bega_adapters.tables import write_table
from bega_advisor.planning.analysis import Analysis
from bega_advisor.readings import Signal
from bega_advisor.settings import AdviceSettings, LimitSettings
from bega_advisor.study.quick import QuickAnalysis
from bega_advisor.study.report import energies_kwh, summarise
from bega_advisor.study.run import run_study
from bega_daemon.cli.study import simulated
from bega_simulator.metering import substations
from benchmarks.cache import kept

GRIDS = ("1-MV-rural--0-sw", "1-MV-semiurb--1-sw", "1-MV-urban--1-sw", "1-MV-comm--1-sw")
CASES = [f"{grid}:{first_day}" for grid in GRIDS for first_day in (14, 189)]
HOURS = 28 * 24
METERINGS = {"all": "Everything", "heads": "P and Q at the heads", "amps": "Amperes at the heads"}
# The least net saving over the eight cases: 90, 80 and 40% of 23,246 kWh, which is that of the
# best fixed configurations among each case's hourly optima.
TARGETS_KWH = {"all": 20_922, "heads": 18_597, "amps": 9_299}
MOST_OPERATIONS = 200


@cache
def simbench_grid(code):
    import simbench

    warnings.simplefilter("ignore")
    net = simbench.get_simbench_net(code)
    year = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    net.storage, net.profiles, net.sgen["q_mvar"] = net.storage.iloc[:0], {}, 0.0
    return net, year


def case_folder(case, hours=HOURS):
    """Holds net.json and profile.csv."""
    name = f"simbench-{version('simbench')}/{case.replace(':', '_')}_{hours}h"
    return kept(name, partial(write_case, case, hours))


def write_case(case, hours, folder):
    """SimBench's data are under the Open Database License, so they are made here and not kept."""
    import pandapower

    code, first_day = case.split(":")
    net, year = simbench_grid(code)
    quarters = 96 * int(first_day) + 4 * np.arange(hours)
    columns = {}
    for name, table, field in (
        ("p_kw", "load", "p_mw"),
        ("q_kvar", "load", "q_mvar"),
        ("gen_kw", "sgen", "p_mw"),
    ):
        for element, bus in net[table].bus.items():
            kw = 1000 * year[table, field][element].to_numpy()[quarters]
            columns[f"{name}:{bus}"] = columns.get(f"{name}:{bus}", 0) + kw
    rows = np.round([*columns.values()], 2).T.tolist()
    folder.mkdir(parents=True)
    pandapower.to_json(net, str(folder / "net.json"))
    timed = ([f"{hour} h", *row] for hour, row in enumerate(rows))
    write_table(folder / "profile.csv", ["time", *columns], timed)


def signals(network, metering):
    if metering == "all":
        return "loads"
    buses, branches = substations(network)
    quantities = ("current_a", "p_kw", "q_kvar") if metering == "heads" else ("current_a",)
    flows = [Signal("branch", branch.id, name) for branch in branches for name in quantities]
    return [Signal("bus", bus, "voltage_kv") for bus in buses] + flows


def study(folder, metering, meter_error_pct, nominal_error_pct, kind):
    random = np.random.default_rng(0)
    network = read_network(folder / "net.json")
    # The profile gives every load in kW, so this changes what bega is told, and not the truth.
    wrong = random.normal(1, nominal_error_pct / 100, len(network.buses)).clip(0.2)
    told = zip(network.buses, wrong.tolist(), strict=True)
    network = network.with_loads({bus.id: (bus.p_kw * by, bus.q_kvar * by) for bus, by in told})
    profile = load_profile(folder / "profile.csv", network)
    settings = LimitSettings(), AdviceSettings()
    scenario = simulated(profile, HOURS, 3600, *settings, signals(network, metering))

    # Each meter has an error of its own that lasts, and as much again from reading to reading.
    share = {"closed": 0.0, "voltage_kv": 0.25}
    error = np.array([share.get(s.quantity, 1.0) for s in scenario.signals]) * meter_error_pct / 100
    lasting = random.normal(1, error)

    def read(time_s, open):
        return scenario.read(time_s, open) * random.normal(lasting, error)

    with using_workers(1):  # The other cases have the other cores.
        result = run_study(replace(scenario, read=read), kind=kind)
    energy_kwh = energies_kwh(result)
    cost_kwh = scenario.advice.operation_cost_kwh
    net_kwh = {
        way: np.cumsum(energy_kwh["unchanged"] - energy_kwh[way] - cost_kwh * track.operations)
        for way, track in (("fixed", result.fixed), ("advised", result.advised))
    }
    return summarise(result), net_kwh


def plot(results, meterings, path):
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "lasting"})
    figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
    days = np.arange(1, HOURS + 1)[5::6] / 24
    lines = [(meterings[0], "fixed", "Best fixed, with hindsight", "k--")]
    lines += [(metering, "advised", METERINGS[metering], "-") for metering in meterings]
    for metering, way, label, style in lines:
        total_kwh = sum(curves[way] for (_, m), (_, curves) in results.items() if m == metering)
        axes.plot(days, total_kwh[5::6] / 1000, style, label=label)
    axes.set(xlabel="Days", ylabel="Saved net of operations, MWh", xticks=range(0, 29, 7))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def report(results, cases, meterings):
    """Prints the table. Returns each metering's net saving and operations, and if it did harm."""
    print(f"| kWh / operations | Best fixed | {' | '.join(map(METERINGS.get, meterings))} |")
    print("|---" * (len(meterings) + 2) + "|")
    ways = {}
    for case in cases:
        summaries = [results[case, metering][0] for metering in meterings]
        ways[case] = [summaries[0].fixed, *(summary.advised for summary in summaries)]
        cells = (f"{way.saved_kwh:z,.0f} / {way.operations}" for way in ways[case])
        print(f"| {case.replace(':', ', day ')} | {' | '.join(cells)} |")
    columns = [*zip(*ways.values(), strict=True)]
    net_kwh = [sum(way.net_saved_kwh for way in column) for column in columns]
    operations = [sum(way.operations for way in column) for column in columns]
    cells = (
        f"{kwh:,.0f} ({kwh / net_kwh[0]:.0%}) / {count}"
        for kwh, count in zip(net_kwh, operations, strict=True)
    )
    print(f"| Sum, net | {' | '.join(cells)} |\n")
    did_harm = False
    for (case, metering), (summary, _) in results.items():
        longer_h = summary.advised.violation_h - summary.unchanged.violation_h
        did_harm |= summary.advised.saved_kwh < 0 or longer_h > 0
        if longer_h or summary.caused_violations or summary.no_advice_h:
            print(
                f"{case}, {metering}: {longer_h:+g} h outside limits, {summary.caused_violations} "
                f"violations caused, {summary.no_advice_h:g} h without advice"
            )
    totals = zip(net_kwh[1:], operations[1:], strict=True)
    return dict(zip(meterings, totals, strict=True)), did_harm


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", action="append", metavar="GRID:FIRST_DAY")
    parser.add_argument("--metering", action="append", choices=METERINGS)
    parser.add_argument("--meter-error-pct", type=float, default=0)
    parser.add_argument("--nominal-error-pct", type=float, default=0)
    parser.add_argument("--as-daemon", action="store_true", help="search in full at every step")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    cases, meterings = arguments.case or CASES, arguments.metering or [*METERINGS]

    folders = {case: case_folder(case) for case in cases}
    warm_up()
    with ProcessPoolExecutor() as pool:
        run = partial(
            study,
            meter_error_pct=arguments.meter_error_pct,
            nominal_error_pct=arguments.nominal_error_pct,
            kind=Analysis if arguments.as_daemon else QuickAnalysis,
        )
        runs = {(c, m): pool.submit(run, folders[c], m) for c in cases for m in meterings}
        results = {key: future.result() for key, future in runs.items()}

    totals, did_harm = report(results, cases, meterings)
    if arguments.plot:
        plot(results, meterings, arguments.plot)
    missed = cases == CASES and any(
        kwh < TARGETS_KWH[metering] or operations > MOST_OPERATIONS
        for metering, (kwh, operations) in totals.items()
    )
    return int(did_harm or missed)


if __name__ == "__main__":
    sys.exit(main())
