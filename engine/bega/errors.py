"""What goes wrong, in words that a user can act on."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Problem:
    """One fault in a user's input."""

    message: str
    """What is wrong, quoting the value."""
    remedy: str
    file: str = ""
    place: str = ""
    """Such as `row 7, column r_ohm` or `bus 12`."""

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where + ': ' if where else ''}{self.message}. {self.remedy}."


class InputError(ValueError):
    """Input that cannot be used, with every problem found in it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class NotConvergedError(ArithmeticError):
    """A power flow found no solution."""

    def __init__(self, feeders: Iterable[str] = ()) -> None:
        self.feeders = tuple(feeders)
        """The branches that leave a source towards the parts that failed, where known."""
        super().__init__(self.feeders)

    def __str__(self) -> str:
        where = f" on the feeder of branch {', '.join(self.feeders)}" if self.feeders else ""
        return f"the power flow does not converge{where}"
