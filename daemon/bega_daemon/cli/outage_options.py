"""The network, limits and loads that `restore`, `isolate` and `contingencies` all take."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from bega.errors import InputError, Problem
from bega.network import Network
from bega.restoration.document import Demand, Place
from bega.rules import Limits, Rules
from bega_daemon.cli.limit_options import MaxUnbalance, SecondaryDrop, read_limited
from bega_daemon.cli.table_options import with_table_options

if TYPE_CHECKING:
    from bega_adapters.networks import TableChoices

_DEFAULTS = Limits()
_LONGEST_H = 24 * 366

NetworkPath = Annotated[
    str, typer.Argument(metavar="NETWORK", help="A folder, a file, or ieee16, ieee33 or ieee69.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the document as JSON.")]
Tags = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ID", help="Never energise this branch's or bus's section. May be repeated."
    ),
]


@dataclass(frozen=True)
class Case:
    """A network, checked, with all that the flags say of it."""

    network: Network
    limits: Limits
    rules: Rules
    demand: Demand
    patience: float

    def places(self, texts: Iterable[str]) -> tuple[Place, ...]:
        """Branches and buses, by id or name."""
        from bega.restoration.sections import find_place

        places, problems = [], list[Problem]()
        for text in texts:
            try:
                places.append(find_place(self.network, text))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems)
        return tuple(dict.fromkeys(places))

    def arguments(self) -> dict[str, Any]:
        """The keywords that every planner takes."""
        return {name: value for name, value in vars(self).items() if name != "network"}


def _option(metavar: str, help: str, default: float | None = None) -> Any:
    return typer.Option(
        metavar=metavar, help=help, show_default=f"{default:g}" if default else True
    )


def _case(
    network: str,
    choices: "TableChoices",
    v_min: Annotated[
        float | None, _option("PU", "Lowest voltage allowed.", _DEFAULTS.v_min_pu)
    ] = None,
    v_max: Annotated[
        float | None, _option("PU", "Highest voltage allowed.", _DEFAULTS.v_max_pu)
    ] = None,
    max_loading: Annotated[
        float, _option("PERCENT", "Highest current allowed, of a branch's rating.")
    ] = _DEFAULTS.max_loading_pct,
    max_operations: Annotated[int | None, _option("N", "The most beside the isolation.")] = None,
    lock: Annotated[
        list[str] | None,
        _option("SWITCH", "Keep this switch as it is: its id or name. May be repeated."),
    ] = None,
    allow_manual: Annotated[
        bool,
        typer.Option("--allow-manual/--remote-only", help="Also move switches that need a crew."),
    ] = True,
    allow_high_voltage: Annotated[
        bool,
        typer.Option(
            "--allow-high-voltage", help="Switch above 52 kV to restore, not only to isolate."
        ),
    ] = False,
    accept: Annotated[
        list[str] | None,
        _option("ID", "Report the violation at this bus or branch as accepted. May be repeated."),
    ] = None,
    max_angle: Annotated[
        float, _option("DEGREES", "Widest angle across a switch that closes a loop.")
    ] = _DEFAULTS.max_angle_deg,
    reach_margin: Annotated[
        float, _option("TIMES", "Lowest fault current in a relay's zone, over its pickup.")
    ] = _DEFAULTS.reach_margin,
    max_pickup: Annotated[
        float, _option("PERCENT", "Most load through a relay, of its pickup.")
    ] = _DEFAULTS.max_pickup_pct,
    max_unbalance: MaxUnbalance = _DEFAULTS.max_unbalance_pct,
    secondary_drop: SecondaryDrop = _DEFAULTS.secondary_drop_pu,
    cold_load: Annotated[
        float, _option("FACTOR", "What load draws when it is picked up, times its usual demand.")
    ] = 1.0,
    generation_trips: Annotated[
        bool,
        typer.Option(
            "--generation-trips/--generation-stays",
            help="Whether generation that lost supply is still off when it is picked up.",
        ),
    ] = True,
    profile: Annotated[
        str | None,
        _option(
            "FILE", "Keep the limits at every row of this table of loads, or the built-in `day`."
        ),
    ] = None,
    from_hour: Annotated[
        float | None, _option("HOURS", "Use the profile from this long after its start.")
    ] = None,
    hours: Annotated[float | None, _option("HOURS", "Use only so much of the profile.")] = None,
    patience: Annotated[float, _option("FACTOR", "Scales the work that the search may do.")] = 1.0,
) -> Case:
    from bega.check.arguments import require_sound
    from bega.restoration.demand import require_suitable

    limits = Limits(
        max_loading_pct=max_loading,
        max_angle_deg=max_angle,
        max_pickup_pct=max_pickup,
        reach_margin=reach_margin,
        max_unbalance_pct=max_unbalance,
        secondary_drop_pu=secondary_drop,
    )
    rules = Rules(
        max_operations=max_operations,
        allow_manual=allow_manual,
        allow_high_voltage=allow_high_voltage,
    )
    model, limits, rules, problems = read_limited(
        network, choices, limits, rules, v_min=v_min, v_max=v_max, accept=accept, lock=lock
    )
    demand = Demand(cold_load_factor=cold_load, generation_trips=generation_trips)
    for check in (
        functools.partial(require_sound, model, limits, rules, patience=patience),
        functools.partial(require_suitable, model, demand),
    ):
        try:
            check()
        except InputError as error:
            problems += error.problems
    if profile is None and (from_hour, hours) != (None, None):
        message = "--from-hour and --hours choose part of a profile"
        problems.append(Problem(message, "Add --profile, or leave them out"))
    if from_hour is not None and not 0 <= from_hour < math.inf:
        problems.append(Problem(f"--from-hour cannot be {from_hour:g}", "Give zero or more"))
    if hours is not None and not 0 < hours <= _LONGEST_H:
        remedy = f"Give more than 0, and up to {_LONGEST_H:,}"
        problems.append(Problem(f"--hours cannot be {hours:g}", remedy))
    if problems:
        raise InputError(problems)
    if profile is not None:
        model, demand = _over_profile(model, demand, profile, from_hour or 0.0, hours or math.inf)
    return Case(model, limits, rules, demand, patience)


def _over_profile(
    network: Network, demand: Demand, path: str, from_hour: float, hours: float
) -> tuple[Network, Demand]:
    """With each row that lasts into these hours. A profile repeats."""
    from bega_adapters.profiles import load_profile

    profile = load_profile(path, network)
    loadings = profile.loadings()
    period_h = float(loadings.hours.sum())
    starts_h = np.cumsum(loadings.hours) - loadings.hours
    waits_h = np.round(starts_h - from_hour, 9) % period_h
    rows = np.flatnonzero((waits_h < hours) | (waits_h + loadings.hours > period_h + 1e-9))
    generation_kva = np.zeros((len(rows), len(network.buses)), np.complex64)
    for at, start_h in enumerate(starts_h[rows].tolist() if profile.has_generation.any() else ()):
        generation_kva[at] = profile.at(round(3600 * start_h, 6)).gen_kva
    return replace(network, warnings=(*network.warnings, *profile.warnings)), replace(
        demand, loadings=loadings.take(rows), generation_kva=generation_kva, present_loads=False
    )


def with_case(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags in place of its keyword argument `case`, made from `network`."""
    flags = dict(list(inspect.signature(_case).parameters.items())[2:])
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "case"]

    @functools.wraps(command)
    def run(*, choices: "TableChoices", **options: Any) -> None:
        given = {name: options.pop(name) for name in flags}
        command(**options, case=_case(options["network"], choices, **given))

    run.__dict__["__signature__"] = inspect.Signature([*own, *flags.values()])
    return with_table_options(run)
