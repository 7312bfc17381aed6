"""`bega study`: what following the advice is worth over a load profile."""

import gc
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from bega.errors import InputError, Problem
from bega_daemon.cli.table_options import with_table_options

if TYPE_CHECKING:
    from pydantic import BaseModel

    from bega_adapters.networks import TableChoices
    from bega_advisor.profiles import Floats, Profile
    from bega_advisor.readings import Signal
    from bega_advisor.settings import AdviceSettings, LimitSettings
    from bega_advisor.study.run import Result
    from bega_advisor.study.scenario import Scenario

Metering = Literal["loads", "heads", "amps", "all"]
_Table = TypeVar("_Table", bound="BaseModel")
_FILES = ("study.csv", "study.svg")
_MAX_STEPS = 1_000_000
_FLAGS = {"v_min_pu": "--v-min", "v_max_pu": "--v-max"}


def _setting(name: str) -> Any:
    return typer.Option(help=f"In place of the setting {name}.", show_default=False)


@with_table_options
def study_command(
    network: Annotated[
        str,
        typer.Argument(
            metavar="NETWORK", help="A network, or a site file with its settings and points."
        ),
    ],
    profile: Annotated[str, typer.Option(help="steady, day, or a table of loads.")] = "day",
    days: Annotated[
        float | None, typer.Option(help="By default the profile's length; it repeats.")
    ] = None,
    step_s: Annotated[
        float | None, typer.Option(help="Seconds between cycles; by default the profile's.")
    ] = None,
    noise_pct: Annotated[float, typer.Option(help="Spread of each load.")] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="Of the noise and the search.")] = 0,
    metering: Annotated[
        Metering | None,
        typer.Option(help="As for simulate. By default a site's own points, or else every load."),
    ] = None,
    v_min: Annotated[float | None, _setting("v_min_pu")] = None,
    v_max: Annotated[float | None, _setting("v_max_pu")] = None,
    max_operations: Annotated[int | None, _setting("max_operations")] = None,
    daily_operations: Annotated[int | None, _setting("daily_operations")] = None,
    min_saving_kw: Annotated[float | None, _setting("min_saving_kw")] = None,
    operation_cost_kw: Annotated[float | None, _setting("operation_cost_kw")] = None,
    operation_cost_kwh: Annotated[float | None, _setting("operation_cost_kwh")] = None,
    settle_s: Annotated[float | None, _setting("settle_s")] = None,
    lock: Annotated[
        list[str] | None, typer.Option(metavar="SWITCH", help="Never move it. May be repeated.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the CSV and the plot; by default a new ./study."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier files in DIR.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the totals as JSON.")] = False,
    *,
    choices: "TableChoices",
) -> None:
    """Run a load profile through the advisory cycle, and show what following it would save."""
    gc.set_threshold(50_000)  # Each step makes hundreds of objects, and few cycles among them.

    from bega_adapters.networks import read_network
    from bega_adapters.profiles import load_profile
    from bega_advisor.settings import AdviceSettings, LimitSettings

    signals = export = None
    if Path(network).suffix.lower() == ".toml":
        from bega_daemon.site.loading import load_site

        if any(vars(choices).values()):
            message = "a site file says itself how its tables are read"
            raise InputError([Problem(message, "Leave out the flags for tables", network)])
        site = load_site(network)
        model, limits, advice = site.network, site.settings.limits, site.settings.advice
        signals = None if metering else [point.signal for point in site.points]
        export = site.load_history.profile if site.load_history else None
    else:
        model, limits, advice = read_network(network, choices), LimitSettings(), AdviceSettings()
    limits = _changed(limits, v_min_pu=v_min, v_max_pu=v_max)
    advice = _changed(
        advice,
        max_operations=max_operations,
        daily_operations=daily_operations,
        min_saving_kw=min_saving_kw,
        operation_cost_kw=operation_cost_kw,
        operation_cost_kwh=operation_cost_kwh,
        settle_s=settle_s,
        locked=sorted({*advice.locked, *(model.find("switch", text) for text in lock or ())}),
    )
    loads = load_profile(profile, model)
    step_s = _within("--step-s", loads.step_s if step_s is None else step_s, 1, 1e8)
    length_s = loads.duration_s if days is None else _within("--days", days, 1e-5, 1e5) * 86_400
    if (steps := max(1, round(length_s / step_s))) > _MAX_STEPS:
        message = f"the study would take {steps:,} steps, and the most is {_MAX_STEPS:,}"
        raise InputError([Problem(message, "Lower --days or raise --step-s")])
    noise_pct = _within("--noise-pct", noise_pct, 0, 100)
    folder = _folder(out, force)
    scenario = simulated(
        loads, steps, step_s, limits, advice, signals or metering or "loads", noise_pct, seed
    )
    result = _run(replace(scenario, load_history=export))
    _write(result, folder, f"{Path(network).name}, profile {Path(profile).name}", force)
    _show(result, folder, as_json)


def simulated(
    profile: "Profile",
    steps: int,
    step_s: float,
    limits: "LimitSettings",
    advice: "AdviceSettings",
    metering: "Metering | Sequence[Signal]" = "loads",
    noise_pct: float = 0.0,
    seed: int = 0,
) -> "Scenario":
    """A scenario whose readings come from the simulator's plant and meters."""
    from bega_advisor.study.scenario import Scenario
    from bega_simulator.metering import Meters
    from bega_simulator.plant import Plant

    plant = Plant(profile, noise_pct=noise_pct, seed=seed)
    meters = Meters(profile, metering if isinstance(metering, str) else "all")
    # A switch with no point would never be seen to move, so every switch is reported.
    chosen = [
        index
        for wanted in [set(meters.signals if isinstance(metering, str) else metering)]
        for index, signal in enumerate(meters.signals)
        if signal in wanted or signal.kind == "switch"
    ]

    def read(time_s: float, open: frozenset[str]) -> "Floats":
        if open != plant.open:
            plant.set_open(open)
        return meters.read(plant.state(time_s))[chosen]

    return Scenario(
        profile=profile,
        steps=steps,
        step_s=step_s,
        signals=[meters.signals[index] for index in chosen],
        read=read,
        limits=limits,
        advice=advice,
        noise_pct=noise_pct,
        seed=seed,
    )


def _changed(table: _Table, **values: object) -> _Table:
    from pydantic import ValidationError

    given = {name: value for name, value in values.items() if value is not None}
    try:
        return type(table)(**table.model_dump() | given)
    except ValidationError as error:
        problems = []
        for fault in error.errors():
            names = [str(name) for name in fault["loc"][:1]] or given
            flags = ", ".join(_FLAGS.get(name, "--" + name.replace("_", "-")) for name in names)
            if fault["loc"]:
                message, remedy = f"{fault['input']} is out of range", fault["msg"]
            else:
                message, _, remedy = fault["msg"].removeprefix("Value error, ").partition(": ")
            problems.append(Problem(message, remedy[:1].upper() + remedy[1:], place=flags))
        raise InputError(problems) from None


def _within(flag: str, value: float, low: float, high: float) -> float:
    if math.isnan(value) or not low <= value <= high:
        remedy = f"Give a number from {low:g} to {high:g}"
        raise InputError([Problem(f"{value:g} is out of range", remedy, place=flag)])
    return value


def _folder(out: Path | None, force: bool) -> Path:
    """Settled before the study, so that no long run ends in a refusal."""
    from tempfile import TemporaryFile

    from bega_adapters.text import refusal

    names = (Path("study" if n == 1 else f"study-{n}") for n in count(1))
    folder = out or next(name for name in names if force or not name.exists())
    try:
        for name in _FILES:
            if (folder / name).exists() and not force:
                raise refusal(folder / name, "the file exists", "Use --force, or another --out")
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        message = f"the folder cannot be written ({error.strerror})"
        raise refusal(folder, message, "Choose another with --out") from None
    return folder


def _run(scenario: "Scenario") -> "Result":
    from rich.progress import MofNCompleteColumn, Progress

    from bega.kernels import warm_up
    from bega_advisor.study.run import run_study
    from bega_daemon.cli.display import announce_compiling, plain, stderr

    for warning in (*scenario.network.warnings, *scenario.profile.warnings):
        stderr.print(plain(f"Note: {warning}"))
    warm_up(announce_compiling)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=stderr, refresh_per_second=2, transient=True) as progress:
        task, done = progress.add_task("Studying", total=scenario.steps), count(1)

        def on_step() -> None:
            step = next(done)
            progress.update(task, completed=step)
            # A log gets no bar, but should show that a long study is alive.
            if not stderr.is_terminal and step % math.ceil(scenario.steps / 10) == 0:
                stderr.print(f"Step {step:,} of {scenario.steps:,}")

        return run_study(scenario, on_step)


def _write(result: "Result", folder: Path, title: str, force: bool) -> None:
    from bega_adapters.tables import write_table
    from bega_adapters.text import refusal
    from bega_advisor.study.plot import plot
    from bega_advisor.study.report import HEADER, rows

    table, picture = (folder / name for name in _FILES)
    write_table(table, HEADER, rows(result), overwrite=force)
    try:
        with picture.open("w" if force else "x", encoding="utf-8") as file:
            file.write(plot(result, title))
    except OSError as error:
        message = f"the file cannot be written ({error.strerror})"
        raise refusal(picture, message, "Check the folder and its free space") from None


def _show(result: "Result", folder: Path, as_json: bool) -> None:
    from bega_advisor.study.report import describe, summarise
    from bega_daemon.cli.display import plain, stdout

    if as_json:
        print(json.dumps(asdict(summarise(result)), indent=2, allow_nan=False))
        return
    for line in (*describe(result), f"Wrote {folder / _FILES[0]} and {folder / _FILES[1]}."):
        stdout.print(plain(line))
