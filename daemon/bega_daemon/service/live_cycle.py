"""The live cycle: snapshot, worker, publisher; after each poll, and as often as is needed."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from bega.errors import InputError
from bega_advisor.history.remembered import Arrays, History
from bega_advisor.live_advisory import LiveAdvisory
from bega_advisor.outages.document import LiveRestoration, beside
from bega_advisor.planning.memory import Memory
from bega_advisor.snapshot import Snapshot, take_snapshot
from bega_daemon.service.acceptances import accepted_in
from bega_daemon.service.carry_over import CarryOver
from bega_daemon.service.expiry import ExpiryTimer, recheck_by_s, withdraw_by_s, withdrawal
from bega_daemon.service.field import Field
from bega_daemon.service.interface import WorkerError
from bega_daemon.service.loaded_site import LoadedSite
from bega_daemon.service.publisher import Offer, Publisher
from bega_daemon.service.worker.jobs import Result, run_cycle, seed_history
from bega_daemon.service.worker.process import Worker
from bega_daemon.store.access import Store
from bega_daemon.store.inputs import Inputs

T = TypeVar("T")

STARTING = "The daemon is starting."
COMPILING = "The daemon is compiling its search, which it does once after an install or upgrade."
RESTARTING = "The worker that computes the advice is being replaced."
UNRECORDED = "Advice is withheld, because it cannot be recorded."
SWITCHED = "A switch or a lock has changed, and the advice is being worked out again."

_KINDS = ("search", "recheck", "discarded", "failed")


class LiveCycle:
    """Turns the field's readings into published advice, one cycle at a time."""

    def __init__(
        self,
        publisher: Publisher,
        field: Field,
        worker: Worker,
        store: Store,
    ) -> None:
        self.loaded = publisher.standing.loaded
        self.expiry = ExpiryTimer(self.withdraw)
        self.dismissed: deque[str] = deque(maxlen=16)
        self._publisher = publisher
        self._field = field
        self._worker = worker
        self._store = store
        self.counts = dict.fromkeys(_KINDS, 0)
        self.seconds = dict.fromkeys(_KINDS, 0.0)
        self._snapshot = publisher.standing.snapshot
        self.memory = Memory()
        self._arrays: Arrays = {}
        self._carry_over = CarryOver(store)
        self._field_changes = 0
        self._invalidations = 0
        """Counts the events that make a cycle under way worthless."""
        self._search_due = True
        self._wake = asyncio.Event()

    @property
    def remembered(self) -> tuple[History, Arrays]:
        """The remembered loadings."""
        return self.memory.history, self._arrays

    def wake(self) -> None:
        """Run a cycle soon."""
        self._wake.set()

    def polled(self) -> None:
        """A source has news."""
        if self._field.changes != self._field_changes:
            self._field_changes = self._field.changes
            self.invalidate(SWITCHED)
        self.wake()

    async def search_soon(self) -> None:
        """Make the next cycle a search. A coroutine, so that the scheduler runs it on the loop."""
        self._search_due = True
        self.wake()

    def invalidate(self, reason: str) -> None:
        """What the advice rests on has changed: drop the cycle under way, and search."""
        self._invalidations += 1
        self._search_due = True
        self._worker.hurry()
        self.expiry.doubt(reason)
        self.wake()

    def adopt(self, loaded: LoadedSite) -> None:
        """Go on with a reloaded site."""
        self.loaded = loaded
        self.invalidate("The site was reloaded, and the advice is being worked out again.")

    async def withdraw(self, reason: str) -> None:
        """Publish that there is no advice, without the worker."""
        offer = withdrawal(reason, self.loaded, self._snapshot, self._publisher.standing.advisory)
        offer = replace(offer, restoration=self._as_last_seen(offer.advisory))
        # A plan that is only withheld has settled already, and is tried again as it is.
        if reason != UNRECORDED:
            self.memory = self.memory.after_withdrawal(offer.advisory)
        if await self._publisher.publish(offer) == "published":
            self.expiry.watch(offer)

    def _as_last_seen(self, advisory: LiveAdvisory) -> LiveRestoration | None:
        """An outage does not go away with the data, though its steps do."""
        last = self._publisher.standing.restoration
        return beside(advisory, last.outage) if last and self.memory.watch.incident else None

    async def run(self) -> None:
        """Cycle until cancelled."""
        while True:
            self._wake.clear()
            started_s = time.monotonic()
            await self._cycle()
            if not self._search_due:
                # Many sources, polled often, must not keep a core busy with rechecks.
                await asyncio.sleep(min(time.monotonic() - started_s, 0.1))
            with suppress(TimeoutError):
                async with asyncio.timeout(self._longest_wait_s()):
                    await self._wake.wait()

    def _longest_wait_s(self) -> float:
        """With no poll, the next cycle is due when the oldest reading in use is given up."""
        settings, standing = self.loaded.site.settings, self._publisher.standing
        wait_s = settings.advice.max_age_s / 4
        if standing.stands:
            wait_s = min(wait_s, recheck_by_s(standing) - time.monotonic())
        return max(wait_s, 0.001)

    async def _cycle(self) -> None:
        if restored := await self._carry_over.restore():
            self.memory, self._arrays = replace(restored[0], issue=self.memory.issue), restored[1]
        loaded, invalidations, started_s = self.loaded, self._invalidations, time.monotonic()
        snapshot = self._snapshot = await self._take_snapshot(loaded)
        if invalidations != self._invalidations:
            return
        if self._worker.state != "ready":
            waiting = RESTARTING if self._worker.restarts else STARTING
            # A replacement is soon ready, and the timer withdraws standing advice if it is not.
            if not self._publisher.standing.stands:
                await self.withdraw(COMPILING if self._worker.state == "compiling" else waiting)
            else:
                await asyncio.sleep(0.05)
            return

        try:
            await self._seed(loaded)
            inputs = self._inputs(loaded, snapshot)
            result = await self._compute(loaded, inputs)
        except (WorkerError, InputError) as error:
            self._count("failed", started_s)
            cause = f"the worker {error}." if isinstance(error, WorkerError) else str(error)
            await self.withdraw(f"There is no advice, because {' '.join(cause.split())}")
            return

        def undisturbed() -> bool:
            # A store that has just mended brings tags of its own, and acceptances run out.
            return (
                invalidations == self._invalidations
                and snapshot.tagged == self._tagged(loaded)
                and snapshot.statement == self._store.statement
                and snapshot.accepted == accepted_in(loaded.site.network, self._store)
            )

        kind = "search" if result.evaluations else "recheck"
        self._count(kind if undisturbed() else "discarded", started_s)
        if not undisturbed():
            return
        outcome, used = result.outcome, self._arrays
        known = {**used, **outcome.arrays}
        self.memory = outcome.memory
        self._arrays = {id: known[id] for id in outcome.memory.history.arrays}
        inputs = _for_the_record(inputs, result)
        offer = Offer(
            loaded, outcome.advisory, result.document, snapshot, outcome.state, inputs, used
        )
        offer = replace(
            offer, restoration=outcome.restoration or self._as_last_seen(offer.advisory)
        )
        # Asked for first, so that it is on the disk before any entry that follows from it.
        saving = self._carry_over.save(self.memory, self._arrays)
        await asyncio.gather(saving, self._offer(offer, undisturbed))

    def _count(self, kind: str, started_s: float) -> None:
        self.counts[kind] += 1
        self.seconds[kind] += time.monotonic() - started_s

    async def _offer(self, offer: Offer, undisturbed: Callable[[], bool]) -> None:
        def still_true() -> bool:
            fresh = not offer.stands or time.monotonic() < withdraw_by_s(offer)
            return fresh and undisturbed()

        match await self._publisher.publish(offer, still_true) if still_true() else "overtaken":
            case "published":
                self.expiry.watch(offer)
            case "unrecorded":
                await self.withdraw(UNRECORDED)
            case "overtaken":
                self.wake()

    async def _take_snapshot(self, loaded: LoadedSite) -> Snapshot:
        settings = loaded.site.settings
        snapshot = await asyncio.to_thread(
            take_snapshot,
            loaded.site.points,
            self._field.readings(),
            time=datetime.now(UTC).astimezone(),
            monotonic_s=time.monotonic(),
            max_age_s=settings.advice.max_age_s - settings.lead_s,
            tagged=self._tagged(loaded),
            dismissed=frozenset(self.dismissed),
        )
        accepted = accepted_in(loaded.site.network, self._store)
        return replace(snapshot, accepted=accepted, statement=self._store.statement)

    def _tagged(self, loaded: LoadedSite) -> frozenset[str]:
        known = loaded.site.network.switch_index
        return frozenset(switch for switch in self._store.tags if switch in known)

    def _inputs(self, loaded: LoadedSite, snapshot: Snapshot) -> Inputs:
        settings = loaded.site.settings
        search, self._search_due = self._search_due, False
        return Inputs(
            snapshot=snapshot,
            memory=self.memory,
            limits=settings.limits,
            advice=settings.advice,
            seed=settings.search.seed,
            search=search,
            time_limit_s=min(settings.search.time_limit_s, settings.advice.max_age_s / 3),
        )

    async def _compute(self, loaded: LoadedSite, inputs: Inputs) -> Result:
        """A worker keeps the remembered loadings, and is sent them only when it lacks any."""
        call = partial(self._call, loaded, run_cycle, loaded.site.network, inputs)
        result = await call() or await call(self._arrays)
        assert result
        return result

    async def _seed(self, loaded: LoadedSite) -> None:
        export, days = loaded.site.load_history, loaded.site.settings.advice.memory_days
        if export and days and export.digest != self.memory.history.seeded_from:
            known = self.memory.history, self._arrays
            history, self._arrays = await self._call(
                loaded, seed_history, *known, export.profile, export.digest, days
            )
            self.memory = replace(self.memory, history=history)

    async def _call(self, loaded: LoadedSite, job: Callable[..., T], *arguments: object) -> T:
        deadline_s = loaded.deadline_s
        return await self._worker.call(loaded.site_copy, job, *arguments, deadline_s=deadline_s)


def _for_the_record(inputs: Inputs, result: Result) -> Inputs:
    """The last loads of every bus bear only on a cycle that sees a trip."""
    memory = inputs.memory
    was, now = (each.watch.incident for each in (memory, result.outcome.memory))
    if not now or (was and was.id == now.id):
        memory = replace(memory, watch=memory.watch.without_samples())
    return replace(inputs, memory=memory, stopped_after=result.stopped_after)
