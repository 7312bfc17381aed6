"""`bega solve`: one advisory for a network as its file describes it."""

import atexit
import gc
import json
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from bega.advisory import Method, to_json
from bega.budget import Budget
from bega.errors import InputError, Problem
from bega.rules import Limits, Rules
from bega_daemon.cli.limit_options import MaxUnbalance, SecondaryDrop, read_limited
from bega_daemon.cli.table_options import with_table_options

if TYPE_CHECKING:
    from bega_adapters.networks import TableChoices

_DEFAULTS = Limits()
_OPERATION_COST_KWH = 10.0
_EXIT_STATUS = {"reconfigure": 0, "hold": 0, "no_feasible": 1, "no_advice": 2}
# Up to this size, the further searches behind the tradeoff go unnoticed.
_CHEAP_TRADEOFF_BUSES = 150
_CHEAP_TRADEOFF_LOADINGS = 1000
_CHEAP_EXPOSURE_BUSES = 1000


@with_table_options
def solve_command(
    network: Annotated[
        str,
        typer.Argument(metavar="NETWORK", help="A folder, a file, or ieee16, ieee33 or ieee69."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the advisory as JSON.")] = False,
    method: Annotated[Method, typer.Option(help="How to search.")] = "hybrid",
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the random choices.")] = 0,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop searching then, and give the best so far."),
    ] = None,
    v_min: Annotated[
        float | None,
        typer.Option(
            metavar="PU", help="Lowest voltage allowed.", show_default=f"{_DEFAULTS.v_min_pu:.2f}"
        ),
    ] = None,
    v_max: Annotated[
        float | None,
        typer.Option(
            metavar="PU", help="Highest voltage allowed.", show_default=f"{_DEFAULTS.v_max_pu:.2f}"
        ),
    ] = None,
    max_operations: Annotated[
        int | None, typer.Option(metavar="N", help="Each opening and each closing counts one.")
    ] = None,
    lock: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SWITCH", help="Keep this switch as it is: its id or name. May be repeated."
        ),
    ] = None,
    allow_manual: Annotated[
        bool, typer.Option("--allow-manual", help="Also move switches that need a crew.")
    ] = False,
    allow_high_voltage: Annotated[
        bool,
        typer.Option(
            "--allow-high-voltage", help="Also switch above 52 kV, and open sub-transmission rings."
        ),
    ] = False,
    allow_couplers: Annotated[
        bool, typer.Option("--allow-couplers", help="Also move busbar couplers to save loss.")
    ] = False,
    accept: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help="Let the violation at this bus or branch stay, but get no worse. May be repeated.",
        ),
    ] = None,
    max_angle: Annotated[
        float, typer.Option(metavar="DEGREES", help="Widest angle across a switch to be closed.")
    ] = _DEFAULTS.max_angle_deg,
    reach_margin: Annotated[
        float,
        typer.Option(
            metavar="TIMES", help="Lowest fault current in a relay's zone, over its pickup."
        ),
    ] = _DEFAULTS.reach_margin,
    max_pickup: Annotated[
        float, typer.Option(metavar="PERCENT", help="Most load through a relay, of its pickup.")
    ] = _DEFAULTS.max_pickup_pct,
    max_unbalance: MaxUnbalance = _DEFAULTS.max_unbalance_pct,
    secondary_drop: SecondaryDrop = _DEFAULTS.secondary_drop_pu,
    safe_only: Annotated[
        bool,
        typer.Option(
            "--safe-only", help="Give the best plan whose every step passes, as the daemon does."
        ),
    ] = False,
    tradeoff: Annotated[
        bool | None,
        typer.Option(
            "--tradeoff/--no-tradeoff",
            help="Show saving against number of operations. By default it is shown for the "
            f"hybrid method on up to {_CHEAP_TRADEOFF_BUSES} buses and "
            f"{_CHEAP_TRADEOFF_LOADINGS:,} rows of a profile, with no time limit.",
            show_default=False,
        ),
    ] = None,
    exposure: Annotated[
        bool | None,
        typer.Option(
            "--exposure/--no-exposure",
            help="Note if a plan to save loss leaves more load beyond restoring after a fault. By "
            f"default this is done on up to {_CHEAP_EXPOSURE_BUSES:,} buses, with no time limit.",
            show_default=False,
        ),
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Lose the least energy over this table of loads (or the built-in `day`), within "
            "the limits at every step.",
        ),
    ] = None,
    operation_cost_kwh: Annotated[
        float | None,
        typer.Option(
            metavar="KWH",
            help="With a profile, what each operation must save over the whole of it.",
            show_default=f"{_OPERATION_COST_KWH:g}",
        ),
    ] = None,
    *,
    choices: "TableChoices",
) -> None:
    """Find the best switches to open in a network, and the order of steps to get there.

    Exit status: 0 done, 1 no feasible configuration, 2 bad input or no advice.
    """
    # Imports and networks make many objects and little garbage, and the process is short.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)

    from bega.check.arguments import require_sound

    if operation_cost_kwh is not None and profile is None:
        message = "--operation-cost-kwh is a price in energy, and one moment has none"
        raise InputError([Problem(message, "Add --profile, or leave it out")])
    limits = Limits(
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
        allow_couplers=allow_couplers,
        operation_cost_kwh=_OPERATION_COST_KWH
        if operation_cost_kwh is None
        else operation_cost_kwh,
    )
    model, limits, rules, problems = read_limited(
        network, choices, limits, rules, v_min=v_min, v_max=v_max, accept=accept, lock=lock
    )
    # `solve` checks these too, but a slip of the finger should not wait for the compiler.
    try:
        require_sound(model, limits, rules, method, seed, time_limit)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    loadings = None
    if profile is not None:
        from bega_adapters.profiles import load_profile

        loads = load_profile(profile, model)
        loadings = loads.loadings()
        model = replace(model, warnings=(*model.warnings, *loads.warnings))
    if tradeoff is None:
        is_small = len(model.buses) <= _CHEAP_TRADEOFF_BUSES
        is_small &= loadings is None or len(loadings.hours) <= _CHEAP_TRADEOFF_LOADINGS
        tradeoff = is_small and method == "hybrid" and time_limit is None

    from bega.kernels import warm_up
    from bega.solving import solve
    from bega_daemon.cli import display

    warm_up(display.announce_compiling, unmetered=True)
    advisory = solve(
        model,
        limits=limits,
        rules=rules,
        method=method,
        seed=seed,
        budget=Budget(time_limit, clock=time.monotonic),
        safe_only=safe_only,
        tradeoff=tradeoff,
        loadings=loadings,
    )
    if exposure is None:
        exposure = len(model.buses) <= _CHEAP_EXPOSURE_BUSES and time_limit is None
    saves = advisory.steps and advisory.steps[0].action == "close"
    if exposure and saves and advisory.before and not advisory.before.violations:
        from bega.restoration.exposure import exposure_note

        target = frozenset(advisory.open or ())
        if note := exposure_note(model, None, target, limits=limits, rules=rules):
            advisory = replace(advisory, notes=(note, *advisory.notes))
    if as_json:
        print(json.dumps(to_json(advisory), indent=2, allow_nan=False))
    else:
        display.print_advisory(advisory, model)
    if advisory.status == "no_advice":
        display.stderr.print(display.plain(advisory.reason))
    raise typer.Exit(_EXIT_STATUS[advisory.status])
