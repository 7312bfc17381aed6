"""How long a search may run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Budget:
    """A limit on time or evaluations, shared by all the searches behind one advisory.

    The clock is read only when evaluations are spent, and counting stops once the budget is
    exhausted. So a run that a deadline cut short is repeated exactly by
    `Budget(same time_limit_s, max_evaluations=its evaluations)`, with no clock.
    """

    def __init__(
        self,
        time_limit_s: float | None = None,
        *,
        clock: Callable[[], float] | None = None,
        max_evaluations: int | None = None,
    ) -> None:
        """Start counting now. `clock` gives seconds, as `time.monotonic` does."""
        if time_limit_s is not None and clock is None and max_evaluations is None:
            raise ValueError("a time limit needs a clock: pass clock=time.monotonic")
        self.time_limit_s = time_limit_s
        self.evaluations = 0
        self.exhausted = False
        self._max_evaluations = max_evaluations
        self._clock = clock
        self._started_s = clock() if clock else 0.0

    @property
    def seconds(self) -> float:
        """The time since the budget was made; zero without a clock."""
        return self._clock() - self._started_s if self._clock else 0.0

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Time spent inside does not count: it is not the search's."""
        before_s = self.seconds
        try:
            yield
        finally:
            self._started_s += self.seconds - before_s

    def spend(self, evaluations: int) -> None:
        """Count work that is done, and decide whether more may follow."""
        if self.exhausted or evaluations <= 0:
            return
        self.evaluations += evaluations
        counted_out = (
            self._max_evaluations is not None and self.evaluations >= self._max_evaluations
        )
        timed_out = self.time_limit_s is not None and self.seconds >= self.time_limit_s
        self.exhausted = counted_out or timed_out
