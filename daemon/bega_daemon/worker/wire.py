"""Messages between the daemon and its own child, over a socket pair that nothing else holds.

Both ends keep the site's network and points, so a message carries only what differs from them.
"""

import io
import pickle
import struct
from dataclasses import dataclass, fields, replace
from functools import partial
from operator import attrgetter
from typing import Any

from bega.network import Bus, Network
from bega_adapters.readings import Signal
from bega_daemon.advice.values import Measurement, Snapshot

LENGTH = struct.Struct("!Q")
"""Comes before each message."""

_bus_row = attrgetter(*(field.name for field in fields(Bus)))
_origin = attrgetter("source", "address", "signal")
_OBSERVED = tuple(map(attrgetter, ("value", "quality", "age_s", "detail")))


@dataclass(frozen=True, eq=False)
class Common:
    """What both ends hold."""

    network: Network
    origins: tuple[tuple[str, str, Signal], ...]
    """Each point's source, address and signal, in the order of a snapshot."""
    message: bytes = b""
    """Gives a worker its copy."""

    @classmethod
    def of(cls, network: Network, origins: tuple[tuple[str, str, Signal], ...]) -> "Common":
        """With its message ready."""
        return cls(network, origins, dumps(cls(network, origins), None))


def dumps(value: object, common: Common | None) -> bytes:
    """A message, with its length."""
    buffer = io.BytesIO()
    _Pickler(buffer, common).dump(value)
    return LENGTH.pack(buffer.tell()) + buffer.getvalue()


def loads(body: bytes, common: Common | None) -> Any:
    """The value in the body of a message."""
    return _Unpickler(io.BytesIO(body), common).load()


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, common: Common | None) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._common = common

    def reducer_override(self, value: object) -> Any:
        if self._common is None:
            return NotImplemented
        base = self._common.network
        if isinstance(value, Network) and len(value.buses) == len(base.buses):
            pairs = enumerate(zip(value.buses, base.buses, strict=True))
            buses = [(index, _bus_row(new)) for index, (new, old) in pairs if new is not old]
            others = {
                field.name: getattr(value, field.name)
                for field in fields(Network)
                if field.name != "buses"
                and getattr(value, field.name) is not getattr(base, field.name)
            }
            return _network, (buses, others)
        origins = self._common.origins
        if isinstance(value, Snapshot) and 0 < len(value.measurements) == len(origins):
            every = value.measurements
            if all(_origin(one) == origin for one, origin in zip(every, origins, strict=True)):
                columns = [[read(one) for one in every] for read in _OBSERVED]
                return _snapshot, (replace(value, measurements=()), columns)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, common: Common | None) -> None:
        super().__init__(file)
        self._common = common

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return partial(found, self._common) if found in (_network, _snapshot) else found


def _network(
    common: Common, changed: list[tuple[int, tuple[Any, ...]]], others: dict[str, Any]
) -> Network:
    if not changed and not others:
        return common.network
    buses = list(common.network.buses)
    for index, row in changed:
        buses[index] = Bus(*row)
    return replace(common.network, buses=tuple(buses), **others)


def _snapshot(common: Common, rest: Snapshot, columns: list[list[Any]]) -> Snapshot:
    rows = zip(common.origins, *columns, strict=True)
    measurements = tuple([Measurement(*origin, *observed) for origin, *observed in rows])
    return replace(rest, measurements=measurements)
