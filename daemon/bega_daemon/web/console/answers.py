"""The latest answers to the console, kept so that ten consoles cost no more than one."""

import asyncio
import json
from collections.abc import Callable, Coroutine, Hashable
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, Request

from bega.network import Network
from bega_daemon.service.interface import RunningService, Server, WorkerError
from bega_daemon.site.loading import Site
from bega_daemon.web.console import drawing

_MOST_KEPT = 16


def as_json(function: Callable[..., object], *arguments: object) -> bytes:
    """Call a function and encode its result, so that the worker does both."""
    return json.dumps(function(*arguments), separators=(",", ":"), allow_nan=False).encode()


class _Recent:
    """Answers about one subject, a network or a state. They go when another takes its place."""

    def __init__(self, compute: Callable[..., Coroutine[Any, Any, bytes]]) -> None:
        self._compute = compute
        self._subject: object = None
        self._answers: dict[Hashable, asyncio.Task[bytes]] = {}

    def get(
        self, function: Callable[..., object], subject: object, *rest: Hashable
    ) -> asyncio.Future[bytes]:
        """The JSON of `function(subject, *rest)`. A failure is not kept."""
        # One browser that goes away must not cancel what the others wait for.
        return asyncio.shield(self.begin(function, subject, *rest))

    def begin(
        self, function: Callable[..., object], subject: object, *rest: Hashable
    ) -> asyncio.Task[bytes]:
        """Have it worked out, unless it has been."""
        if subject is not self._subject:
            self._subject, self._answers = subject, {}
        answers, key = self._answers, (function, rest)
        if key not in answers:
            if len(answers) >= _MOST_KEPT:
                del answers[next(iter(answers))]
            answers[key] = asyncio.create_task(self._compute(function, subject, *rest))
            answers[key].add_done_callback(
                lambda task: (task.cancelled() or task.exception()) and answers.pop(key, None)
            )
        return answers[key]


class ConsoleAnswers(Server):
    """Flows come from the what-if worker, and shapes from a thread.

    So the diagram waits for no worker to start, compile or finish a what-if. As one of the
    service's servers, this makes the first diagram before anyone asks.
    """

    def __init__(self, running: RunningService) -> None:
        self._running = running
        self.shapes = _Recent(self._in_thread)
        self.flows = _Recent(partial(running.compute, as_json))
        self._turn = asyncio.Lock()
        self._waiting: set[asyncio.Task[Any] | None] = set()

    async def start(self) -> None:
        self._draw_ahead(self._running.site.network)

    async def reload(self, site: Site) -> None:
        self._draw_ahead(site.network)

    async def stop(self) -> None:
        for task in filter(None, self._waiting):
            task.cancel()

    def _draw_ahead(self, network: Network) -> None:
        self.shapes.begin(drawing.catalogue, network)
        if drawing.is_drawn_whole(network):
            self.shapes.begin(drawing.drawing, network, "schematic", ())

    async def _in_thread(self, function: Callable[..., object], *arguments: object) -> bytes:
        """One at a time, as each busy thread slows the event loop."""
        if len(self._waiting) >= _MOST_KEPT:
            raise WorkerError("is too busy; try again")
        self._waiting.add(task := asyncio.current_task())
        try:
            async with self._turn:
                return await asyncio.to_thread(as_json, function, *arguments)
        finally:
            self._waiting.remove(task)


async def _answers(request: Request) -> ConsoleAnswers:
    answers: ConsoleAnswers = request.app.state.console
    return answers


Answers = Annotated[ConsoleAnswers, Depends(_answers)]
