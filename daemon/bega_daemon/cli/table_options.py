"""The flags that say what a network's tables leave out, for each command that reads them."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bega.errors import InputError, Problem
from bega.wording import quoted

if TYPE_CHECKING:
    from bega_adapters.networks import TableChoices


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="What the tables leave out")


def _choices(
    kv: Annotated[float | None, _option("NUMBER", "Nominal voltage, line to line.")] = None,
    source: Annotated[
        list[str] | None,
        _option("BUS[=PU]", "A substation's bus, at 1 pu unless given. May be repeated."),
    ] = None,
    base_mva: Annotated[float | None, _option("MVA", "The base of per-unit values.")] = None,
    power_factor: Annotated[
        float | None, _option("NUMBER", "Of loads that have no reactive power.")
    ] = None,
    tie: Annotated[
        list[str] | None, _option("BRANCH", "A branch that is normally open. May be repeated.")
    ] = None,
    column: Annotated[
        list[str] | None,
        _option("HEADING=NAME", "What a column is, such as R=r_ohm_per_km or Cost=ignore."),
    ] = None,
    table: Annotated[
        list[str] | None,
        _option("NAME=ROLE", "What a file or sheet lists, such as Sheet3=ties or Old=ignore."),
    ] = None,
    switches: Annotated[
        list[str] | None,
        _option("PATTERN", "More lines of an OpenDSS model that are switches, such as 'sw*'."),
    ] = None,
) -> "TableChoices":
    from bega_adapters.networks import TableChoices

    return TableChoices(
        kv=kv,
        base_mva=base_mva,
        power_factor=power_factor,
        sources=dict(map(_source, source or ())),
        ties=[branch.strip() for branch in tie or ()],
        columns=_pairs("--column", column or (), "R=r_ohm"),
        roles=_pairs("--table", table or (), "Sheet3=ties"),
        switches=switches or [],
    )


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags in place of its keyword argument `choices`."""
    flags = inspect.signature(_choices).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "choices"]

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        choices = _choices(**{name: options.pop(name, None) for name in flags})
        command(*arguments, **options, choices=choices)

    parameters = [*own, *(p.replace(kind=p.KEYWORD_ONLY) for p in flags.values())]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _source(text: str) -> tuple[str, float]:
    bus, is_given, v_pu = text.rpartition("=")
    try:
        return (bus.strip(), float(v_pu)) if is_given else (text.strip(), 1.0)
    except ValueError:
        message = f"--source {quoted(text)} has no number after its ="
        raise InputError([Problem(message, "Write it as 7 or 7=1.02")]) from None


def _pairs(flag: str, texts: Sequence[str], example: str) -> dict[str, str]:
    parted = [text.rpartition("=") for text in texts]
    if wrong := ["".join(parts) for parts in parted if not all(parts)]:
        message = f"{flag} {quoted(wrong[0])} is not two names with = between them"
        raise InputError([Problem(message, f"Write it as {example}")])
    return {key.strip(): value.strip() for key, _, value in parted}
