"""Work shared among the processor's cores, by threads: the kernels release Python's lock.

No answer may depend on the number of workers. So callers cut their work into pieces by the problem
alone, and no piece may read what another writes.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_chosen: ContextVar[int | None] = ContextVar("workers", default=None)


def workers() -> int:
    """How many pieces run at once: as chosen, or one for each core that the process may use."""
    if chosen := _chosen.get():
        return chosen
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def using_workers(count: int) -> Iterator[None]:
    """Choose their number, for what this thread does inside."""
    token = _chosen.set(count)
    try:
        yield
    finally:
        _chosen.reset(token)


def in_parallel(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    worthwhile: bool = True,
    progress: Callable[[int], None] | None = None,
) -> list[Result]:
    """The function of each item, in order. Inside it there is only one worker.

    Args:
        worthwhile: Whether to use threads at all. Starting one takes some 0.1 ms, and only time
            spent in kernels is shared.
        progress: Told how many are done, on the caller's thread.

    Raises:
        What the function raised for the earliest item. Those not yet begun are then left.
    """
    waiting = list(enumerate(items))[::-1]
    results: dict[int, Result] = {}
    errors: dict[int, Exception] = {}

    def work(tell: Callable[[int], None] | None = None) -> None:
        with using_workers(1):
            while not errors:
                try:
                    at, item = waiting.pop()
                except IndexError:
                    return
                try:
                    results[at] = function(item)
                except Exception as error:
                    errors[at] = error
                if tell and len(results) < len(items):
                    tell(len(results))

    count = min(workers(), len(items)) if worthwhile else 1
    threads = [threading.Thread(target=work, daemon=True) for _ in range(count - 1)]
    for thread in threads:
        thread.start()
    try:
        work(progress)
    finally:
        waiting.clear()  # after an interrupt, the others end with the item in hand
        for thread in threads:
            thread.join()
    if errors:
        raise errors[min(errors)]
    if progress and items:
        progress(len(items))
    return [results[at] for at in range(len(items))]
