"""The stored forms of networks, loadings and inputs: compressed JSON with a format number.

A later release may add fields that have defaults. Any other change needs a new number, and a
reader for the old one.
"""

import base64
import hashlib
import json
import zlib
from dataclasses import MISSING, dataclass, fields
from typing import Any

import numpy as np

from bega.network import Branch, Bus, Network, Switch, TapChanger
from bega_adapters.networks.opendss.model import OpenDssModel
from bega_advisor.history.remembered import Array
from bega_daemon.store.entries import StoreError

FORMAT = 2
_NETWORK_FORMAT = 1  # It is in the hash, which must not change with the others.

_ELEMENTS = {"buses": Bus, "branches": Branch, "switches": Switch, "tap_changers": TapChanger}


@dataclass(frozen=True)
class StoredNetwork:
    """A network, named by the SHA-256 of its JSON."""

    hash: str
    content: bytes


def pack(document: bytes) -> bytes:
    """Compress JSON. The checksum that zlib adds tells a damaged value from a sound one."""
    return zlib.compress(document, 3)


def unpack(content: bytes) -> Any:
    """The JSON value that `pack` was given."""
    try:
        return json.loads(zlib.decompress(content))
    except (zlib.error, ValueError, TypeError) as error:
        raise StoreError(f"A stored value is damaged ({error}); restore a backup.") from None


def unpack_versioned(content: bytes) -> dict[str, Any]:
    """A stored object, of a format that this release knows."""
    document: dict[str, Any] = unpack(content)
    if (number := document["format"]) > FORMAT:
        raise StoreError(f"A stored value has format {number}; upgrade bega to read it.")
    return document


def encode_array(array: Array) -> bytes:
    """The loads are little-endian pairs of 32-bit floats, row by row."""
    loads = base64.b64encode(array.net_kva.astype("<c8").tobytes()).decode()
    fields = {"buses": array.buses, "source_pu": array.source_pu, "net_kva": loads}
    return pack(json.dumps({"format": FORMAT, **fields}).encode())


def decode_array(content: bytes) -> Array:
    """The array that `encode_array` was given."""
    document = unpack_versioned(content)
    buses, loads = tuple(document["buses"]), base64.b64decode(document["net_kva"])
    return Array(buses, np.frombuffer(loads, "<c8").reshape(-1, len(buses)), document["source_pu"])


def encode_network(network: Network) -> StoredNetwork:
    """Fields at their defaults are left out, so that a new field changes no network's hash."""
    parts = [
        f'"format":{_NETWORK_FORMAT}',
        f'"name":{json.dumps(network.name)}',
        f'"warnings":{json.dumps(network.warnings)}',
    ]
    for table, kind in _ELEMENTS.items():
        if kind is TapChanger and not network.tap_changers:
            continue
        defaults = [(field.name, field.default) for field in fields(kind)]
        # Row by row, since one long call would keep the event loop's thread waiting.
        rows = (json.dumps(_row(element, defaults)) for element in getattr(network, table))
        parts.append(f'"{table}":[{",".join(rows)}]')
    if isinstance(model := network.unbalanced, OpenDssModel):
        script = {"commands": model.commands, "switch_patterns": model.switch_patterns}
        parts.append(f'"opendss":{json.dumps(script)}')
    document = f"{{{','.join(parts)}}}".encode()
    return StoredNetwork(hashlib.sha256(document).hexdigest(), pack(document))


def decode_network(content: bytes) -> Network:
    """The network that `encode_network` was given."""
    document = unpack_versioned(content)
    script = document.get("opendss")
    return Network(
        tuple(map(_bus, document["buses"])),
        tuple(Branch(**row) for row in document["branches"]),
        tuple(Switch(**row) for row in document["switches"]),
        document["name"],
        tuple(document["warnings"]),
        tuple(TapChanger(**row) for row in document.get("tap_changers", ())),
        script and OpenDssModel(tuple(script["commands"]), tuple(script["switch_patterns"])),
    )


def _bus(row: dict[str, Any]) -> Bus:
    if shares := row.get("phase_shares"):
        row["phase_shares"] = tuple(shares)
    return Bus(**row)


def _row(element: object, defaults: list[tuple[str, object]]) -> dict[str, object]:
    return {
        name: value
        for name, default in defaults
        if (value := getattr(element, name)) != default or default is MISSING
    }
