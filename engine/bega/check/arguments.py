"""What is wrong with a request, in words that suit flags and library alike."""

import math
from collections.abc import Iterator
from dataclasses import fields
from numbers import Integral, Real
from operator import attrgetter
from typing import get_args

from bega.advisory import Method
from bega.check.validation import problems as network_problems
from bega.errors import InputError, Problem
from bega.network import Bus, Network
from bega.rules import Limits, Rules

MAX_SEED = 2**63 - 1

_PLAUSIBLE_KVA = 1e8
_POWERS = {"p_kw", "q_kvar", "gen_kw", "gen_kvar", "phase_shares"}
_BESIDE_POWER = attrgetter(*(field.name for field in fields(Bus) if field.name not in _POWERS))
_last_sound: list[object] = []


def require_sound(
    network: Network,
    limits: Limits,
    rules: Rules,
    method: str = "hybrid",
    seed: int = 0,
    time_limit_s: float | None = None,
    patience: float = 1.0,
) -> None:
    """Raise `InputError` with everything that is wrong with the network and the settings."""
    problems = [
        *_network_problems(network),
        *_limit_problems(limits),
        *_unknown_accepted(network, limits),
        *_rule_problems(network, rules),
        *_search_problems(method, seed, time_limit_s, patience),
    ]
    if problems:
        raise InputError(problems)


def _network_problems(network: Network) -> list[Problem]:
    """As `validation.problems`, but quick for the last sound network with other loads."""
    layout = (
        network.branches,
        network.switches,
        network.tap_changers,
        [_BESIDE_POWER(bus) for bus in network.buses],
    )
    if layout in _last_sound and all(abs(bus.net_kva) < _PLAUSIBLE_KVA for bus in network.buses):
        return []
    found = network_problems(network)
    if not found:
        _last_sound[:] = [layout]
    return found


def _limit_problems(limits: Limits) -> Iterator[Problem]:
    """Limits that no network could be held to, or that are in the wrong unit."""
    low, high = limits.v_min_pu, limits.v_max_pu
    low_valid, high_valid = _within(low, 0, 2), _within(high, 0, 10) or high == math.inf
    if not low_valid:
        yield _bad("the lower voltage limit", low, "Give it per unit, such as 0.95")
    if not high_valid:
        yield _bad("the upper voltage limit", high, "Give it per unit, such as 1.05")
    if low_valid and high_valid and low >= high:
        message = f"the lower voltage limit, {low:g} pu, is not below the upper one, {high:g} pu"
        yield Problem(message, "Change one of them")
    if not _within(limits.max_loading_pct, 0, math.inf) or not limits.max_loading_pct:
        yield _bad("the loading limit", limits.max_loading_pct, "Give a percentage above zero")
    if not _within(limits.max_angle_deg, 0, 180):
        yield _bad("the angle limit", limits.max_angle_deg, "Give 0 to 180 degrees")
    if not _within(rise := limits.short_time_loading_pct, 0, 100):
        yield _bad("the short-time loading allowance", rise, "Give 0 to 100 percent")
    if not _within(rise := limits.short_time_voltage_pu, 0, 0.1):
        yield _bad("the short-time voltage allowance", rise, "Give 0 to 0.1 per unit")
    if not _within(limits.max_pickup_pct, 10, 100):
        yield _bad("the share of a relay's pickup", limits.max_pickup_pct, "Give 10 to 100 percent")
    if not _within(pct := limits.max_unbalance_pct, 0.1, 100):
        yield _bad("the limit on voltage unbalance", pct, "Give 0.1 to 100 percent, such as 2")
    if not _within(drop := limits.secondary_drop_pu, 0, 1):
        yield _bad("the drop allowed on secondaries", drop, "Give it per unit, such as 0.05")
    if not _within(limits.reach_margin, 1, 10):
        yield _bad("the reach margin", limits.reach_margin, "Give a factor of 1 to 10, such as 1.5")


def _unknown_accepted(network: Network, limits: Limits) -> Iterator[Problem]:
    if isinstance(limits.accepted, str):
        yield _bad("the set of accepted violations", limits.accepted, "Give a set of ids")
        return
    for id in sorted(limits.accepted, key=str):
        if id not in network.bus_index and id not in network.branch_index:
            message = f"cannot accept a violation at {id!r}: there is no such bus or branch"
            yield Problem(message, "Give the id that the violation names as its element")


def _rule_problems(network: Network, rules: Rules) -> Iterator[Problem]:
    """Counts and costs below zero, and locks on switches that are not there."""
    if rules.max_operations is not None and not _whole(rules.max_operations, math.inf):
        yield _bad("the operation limit", rules.max_operations, "Give a whole number, zero or more")
    if not _within(rules.operation_cost_kw, 0, 1e12):
        yield _bad("the cost of an operation", rules.operation_cost_kw, "Give zero or more kW")
    if not _within(rules.operation_cost_kwh, 0, 1e12):
        yield _bad("the cost of an operation", rules.operation_cost_kwh, "Give zero or more kWh")
    if isinstance(rules.locked, str):
        yield _bad("the set of locked switches", rules.locked, "Give a set of ids, not one id")
        return
    try:
        network.open_set(rules.locked)
    except InputError as error:
        yield from (Problem(f"cannot lock: {p.message}", p.remedy) for p in error.problems)


def _search_problems(
    method: str, seed: int, time_limit_s: float | None, patience: float
) -> Iterator[Problem]:
    """Settings with which no search can run."""
    if method not in get_args(Method):
        yield _bad("the method", method, f"Use one of {', '.join(get_args(Method))}")
    if not _whole(seed, MAX_SEED):
        yield _bad("the seed", seed, f"Give a whole number from 0 to {MAX_SEED}")
    if time_limit_s is not None and not _within(time_limit_s, 0, 1e9):
        yield _bad("the time limit", time_limit_s, "Give it in seconds, or leave it out for none")
    if not _within(patience, 0, 1e6):
        yield _bad("the patience", patience, "Give a factor of zero or more; 1 is usual")


def _within(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and low <= float(value) <= high  # False for NaN.


def _whole(value: object, most: float) -> bool:
    return isinstance(value, Integral) and 0 <= int(value) <= most


def _bad(what: str, value: object, remedy: str) -> Problem:
    return Problem(f"{what} cannot be {value!r}", remedy)
