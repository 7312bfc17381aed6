"""A network with the limits and locks that flags give it, for each command that plans on one."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from bega.errors import InputError, Problem
from bega.network import Network
from bega.rules import Limits, Rules

if TYPE_CHECKING:
    from bega_adapters.networks import TableChoices

MaxUnbalance = Annotated[
    float,
    typer.Option(metavar="PERCENT", help="In an OpenDSS model, the most voltage unbalance."),
]
SecondaryDrop = Annotated[
    float,
    typer.Option(
        metavar="PU", help="In an OpenDSS model, how far below --v-min a secondary may be."
    ),
]


def read_limited(
    path: str,
    choices: "TableChoices",
    limits: Limits,
    rules: Rules,
    *,
    v_min: float | None,
    v_max: float | None,
    accept: Iterable[str] | None,
    lock: Iterable[str] | None,
) -> tuple[Network, Limits, Rules, list[Problem]]:
    """Complete `limits` and `rules` with the flags that depend on the network.

    Unknown ids are returned as problems, so that the caller can report them with its own.
    """
    from bega_adapters.networks import read_network, yield_to_general_limits

    network = yield_to_general_limits(
        read_network(path, choices), v_min=v_min is not None, v_max=v_max is not None
    )
    accepted, problems = _found_ids(network.find_limited, accept or (), "cannot accept")
    locked, unknown = _found_ids(partial(network.find, "switch"), lock or (), "cannot lock")
    limits = replace(
        limits,
        v_min_pu=limits.v_min_pu if v_min is None else v_min,
        v_max_pu=limits.v_max_pu if v_max is None else v_max,
        accepted=accepted,
    )
    return network, limits, replace(rules, locked=locked), problems + unknown


def _found_ids(
    find: Callable[[str], str], texts: Iterable[str], cannot: str
) -> tuple[frozenset[str], list[Problem]]:
    ids, problems = set(), []
    for text in texts:
        try:
            ids.add(find(text))
        except InputError as error:
            problems += [replace(p, message=f"{cannot}: {p.message}") for p in error.problems]
    return frozenset(ids), problems
