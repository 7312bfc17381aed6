"""Pieces of the sentences that an operator reads."""

from collections.abc import Sequence

from bega.wording import counted, listed


def named(noun: str, names: Sequence[str]) -> str:
    """Such as `bus 4`, or `buses 4 and 5`."""
    return f"{counted(len(names), noun).partition(' ')[2]} {listed(names)}"
