"""A running field: the plant, its devices, its faults and its control channel."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from bega.errors import InputError, Problem
from bega.wording import quoted
from bega_adapters.protocols import ProtocolName
from bega_adapters.tables import raise_problems
from bega_advisor.profiles import Profile
from bega_simulator.control import control_channel, ensure_vacant
from bega_simulator.devices import DEVICES, Device
from bega_simulator.folder import write_files
from bega_simulator.link import Link
from bega_simulator.metering import Metering, Meters
from bega_simulator.orders import Order, Report
from bega_simulator.plant import Plant
from bega_simulator.short_circuits import ShortCircuits
from bega_simulator.site_files import site_files

_BEAT_S = 0.1
_RESTART_S = 5.0
_DELAY_S = 30.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """How a profile is played and served."""

    ports: Mapping[ProtocolName, int]
    """A device is served for each; port 0 takes a free one."""
    http_port: int
    """For the daemon, in the site file."""
    metering: Metering = "loads"
    noise_pct: float = 0.0
    seed: int = 0
    speed: float = 1.0
    start_s: float = 0.0
    indicators: bool = False
    """Whether every switch has a fault indicator."""


class Simulator:
    """Loads move on once a second, the heartbeat ten times as often, and orders act at once."""

    def __init__(self, profile: Profile, options: Options) -> None:
        self._options = options
        self._plant = Plant(profile, noise_pct=options.noise_pct, seed=options.seed)
        self.meters = Meters(profile, options.metering, options.indicators)
        self._link = Link(options.seed)
        self.devices: list[Device] = [
            DEVICES[protocol](self.meters, self._link, port)
            for protocol, port in options.ports.items()
        ]
        self.kept: list[str] = []
        """Files that the user has edited since they were written."""
        self._started_s = time.monotonic()
        self._state = self._plant.state(options.start_s)
        self._values = self.meters.read(self._state)
        self._bad = np.zeros(len(self._values), bool)
        self._heartbeat = 0
        self._fault_ends_s = math.inf
        self._one_at_a_time = asyncio.Lock()

    async def start(self, stack: AsyncExitStack) -> None:
        """Open the devices' ports, which the stack closes."""
        for device in self.devices:
            await device.prepare(stack)
            stack.callback(device.listener.close)
        self._started_s = time.monotonic()
        await self._show()
        for device in self.devices:
            await device.listener.open()

    async def run(self) -> None:
        """Let time pass, until cancelled."""
        while True:
            await asyncio.sleep(_BEAT_S)
            async with self._one_at_a_time:
                if time.monotonic() >= self._fault_ends_s:
                    # If the port has been taken meanwhile, the next beat tries again.
                    with suppress(InputError):
                        await self._set_fault(Order(fault="none"))
                if self._time_s() != self._state.time_s:
                    await self._solve()
                await self._show()

    async def carry_out(self, order: Order) -> Report:
        """Raises `InputError`, having changed nothing, if the order names what is not there."""
        plant, network = self._plant, self._plant.network
        raise_problems(
            [
                *_unknown("switch", order.close + order.open, network.switch_index),
                *_unknown("bus", order.bus, network.bus_index),
                *_unknown("branch", order.short + order.repair, network.branch_index),
                *_unknown("point on", order.only, {s.element: 0 for s in self.meters.signals}),
            ]
        )
        async with self._one_at_a_time:
            opened = plant.open.difference(order.close).union(order.open)
            shorted = plant.short_circuits.branches.difference(order.repair).union(order.short)
            if shorted:
                ShortCircuits(network).settle(shorted, opened)  # a trial, which may refuse
            if order.fault:
                await self._set_fault(order)
            if order.close or order.open or order.short or order.repair:
                plant.set_open(opened, shorted)
            if order.scale is not None:
                buses = [network.bus_index[bus] for bus in order.bus]
                plant.load_scale[buses or slice(None)] = order.scale
            await self._solve()
            await self._show()
            return self.report()

    def report(self) -> Report:
        state, network = self._state, self._plant.network
        return Report(
            time_s=state.time_s,
            open=tuple(sorted(state.open, key=network.switch_index.__getitem__)),
            loss_kw=state.loss_kw,
            min_v_pu=state.min_v_pu,
            dead_buses=tuple(network.buses[bus].id for bus in np.flatnonzero(~state.supplied)),
            fault=self._link.fault,
            writes_seen=sum(device.writes_seen for device in self.devices),
            urls={device.protocol: device.url for device in self.devices},
            shorted=tuple(sorted(self._plant.short_circuits.branches)),
        )

    def _time_s(self) -> float:
        # Whole seconds, so that every run with one seed passes through the same loads.
        seconds = int(time.monotonic() - self._started_s)
        return self._options.start_s + seconds * self._options.speed

    async def _solve(self) -> None:
        if self._plant.network.unbalanced:  # OpenDSS can take longer than a client waits
            self._state = await asyncio.to_thread(self._plant.state, self._time_s())
        else:
            self._state = self._plant.state(self._time_s())
        self._values = self.meters.read(self._state)

    async def _show(self) -> None:
        if self._link.fault != "freeze":
            self._heartbeat += 1
            values = np.where(self._bad, np.nan, self._values)
            for device in self.devices:
                await device.show(values, self._heartbeat)

    async def _set_fault(self, order: Order) -> None:
        for device in self.devices:
            await (device.switch_off() if order.fault == "restart" else device.listener.open())
        self._link.fault = order.fault or "none"
        self._link.delay_s = order.delay or _DELAY_S
        only = set(order.only)
        self._bad[:] = order.fault == "bad_quality"
        if only:
            self._bad[:] = [signal.element in only for signal in self.meters.signals]
        lasts_s = order.seconds or (_RESTART_S if order.fault == "restart" else math.inf)
        self._fault_ends_s = time.monotonic() + lasts_s


@asynccontextmanager
async def simulate(profile: Profile, folder: Path, options: Options) -> AsyncIterator[Simulator]:
    """Serve the profile's network, with a matching site in the folder. Raises `InputError`.

    Await the simulator's `run` inside the context.
    """
    await asyncio.to_thread(ensure_vacant, folder)
    simulator = Simulator(profile, options)
    async with AsyncExitStack() as stack:
        await simulator.start(stack)
        files = site_files(profile.network, simulator.meters, simulator.devices, options.http_port)
        simulator.kept = write_files(folder, files)
        await stack.enter_async_context(control_channel(folder, simulator.carry_out))
        yield simulator


def _unknown(kind: str, names: Iterable[str], known: Mapping[str, int]) -> Iterable[Problem]:
    for name in names:
        if name not in known:
            near = get_close_matches(name, known, 1)
            remedy = (
                f"Use {quoted(near[0])} if that is meant" if near else "Use an id of its network"
            )
            yield Problem(f"the simulator has no {kind} {quoted(name)}", remedy)
