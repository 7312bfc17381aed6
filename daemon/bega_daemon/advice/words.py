"""Pieces of the sentences that an operator reads."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 5) -> str:
    """Such as `a, b and c`, or `a, b and 7 more`."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def named(noun: str, names: Sequence[str]) -> str:
    """Such as `bus 4`, or `buses 4 and 5`."""
    plural = noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{noun if len(names) == 1 else plural} {listed(names)}"
