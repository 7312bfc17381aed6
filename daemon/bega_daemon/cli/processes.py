"""Long lists of work that is mostly Python, which threads cannot share, on every core."""

import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import TypeVar

from bega.workers import using_workers, workers

Item = TypeVar("Item")
Result = TypeVar("Result")

_LEAST_SHARE = 8


def in_processes(
    function: Callable[[Item], Result], items: Sequence[Item], progress: Callable[[int], None]
) -> list[Result]:
    """The function of each item, in order. It must not depend on which items came before.

    Each further core gets a fork, which has all that was prepared. Whatever a fork leaves undone,
    through an error or by being killed, is done here, so any error is raised as without forks.
    """
    count = max(1, min(workers(), len(items) // _LEAST_SHARE)) if sys.platform == "linux" else 1
    results: dict[int, Result] = {}
    pipes: list[Connection] = []

    def keep(at: int, result: Result) -> None:
        results[at] = result
        progress(len(results))

    def collect(timeout_s: float | None) -> None:
        while pipes and (ready := wait(pipes, timeout_s)):
            for pipe in [pipe for pipe in pipes if pipe in ready]:
                try:
                    message = pipe.recv()
                except (EOFError, OSError):
                    pipes.remove(pipe)
                else:
                    keep(*message)

    with ExitStack() as stack:
        stack.enter_context(using_workers(1 if count > 1 else workers()))
        with suppress(OSError):  # no more processes, or no memory for them
            for first in range(1, count):
                share = ((at, function(items[at])) for at in range(first, len(items), count))
                pipes.append(stack.enter_context(_fork(share, pipes)))
        for at in range(0, len(items), count):
            keep(at, function(items[at]))
            collect(0)
        collect(None)
    for at in sorted(set(range(len(items))) - results.keys()):
        keep(at, function(items[at]))
    return [results[at] for at in range(len(items))]


@contextmanager
def _fork(messages: Iterator[object], others: Sequence[Connection]) -> Iterator[Connection]:
    """A process that sends these. If its parent is killed, it ends at the next."""
    ours, theirs = Pipe(duplex=False)
    with ours:
        with theirs:
            if (pid := os.fork()) == 0:
                try:
                    for pipe in (ours, *others):
                        pipe.close()
                    for message in messages:
                        theirs.send(message)
                finally:
                    os._exit(0)
        try:
            yield ours
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
