"""The site file, point list and network with which the daemon reads a simulator."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from bega.network import Network
from bega_adapters.networks import write_network
from bega_adapters.networks.opendss.model import OpenDssModel
from bega_adapters.tables import table_text
from bega_simulator.devices import Device
from bega_simulator.metering import Meters

SITE_FILE = "site.toml"
_MODEL_FILE = "model.dss"

# Slow enough for a daemon and a simulator that share two cores.
_POINTS_PER_SECOND = 5000

_SITE = """\
# Written by `bega simulate`. Your edits are kept while its network and options stay the same.
version = 1
network = "{network}"
points = "points.csv"
state_dir = "state"

[advice]
interval_s = {interval_s}
max_age_s = {max_age_s}
settle_s = 0  # advise at once; a real site lets a saving persist first

[http]
bind = "127.0.0.1:{http_port}"
"""

_SOURCE = """
[sources.{device.protocol}]
url = "{device.url}"
poll_s = {poll_s}
timeout_s = {timeout_s}
heartbeat = "{device.heartbeat_address}"
frozen_after_s = {frozen_after_s}
"""


def site_files(
    network: Network, meters: Meters, devices: Sequence[Device], http_port: int
) -> dict[str, bytes]:
    """Contents by relative path. With two devices, switches are read from the first."""
    poll_s = math.ceil(len(meters.signals) / _POINTS_PER_SECOND)
    model = network.unbalanced if isinstance(network.unbalanced, OpenDssModel) else None
    site = _SITE.format(
        network=_MODEL_FILE if model else "network",
        interval_s=10 * poll_s,
        max_age_s=10 * poll_s,
        http_port=http_port,
    )
    if model and model.switch_patterns:
        site += f"\n[tables]\nswitches = {json.dumps(model.switch_patterns, ensure_ascii=False)}\n"
    for device in devices if network.switches else devices[-1:]:
        site += _SOURCE.format(
            device=device, poll_s=poll_s, timeout_s=3 * poll_s, frozen_after_s=5 * poll_s
        )
    return {
        **({_MODEL_FILE: model.as_script(network).encode()} if model else _tables(network)),
        "points.csv": _points(network, meters, devices),
        SITE_FILE: site.encode(),
    }


def _tables(network: Network) -> dict[str, bytes]:
    with TemporaryDirectory() as scratch:
        write_network(network, scratch)
        return {
            f"network/{path.name}": path.read_bytes() for path in sorted(Path(scratch).iterdir())
        }


def _points(network: Network, meters: Meters, devices: Sequence[Device]) -> bytes:
    rows, has_phases = [], any(signal.phase for signal in meters.signals)
    # A switch with its branch's id needs no column of its own.
    kinds = ("bus", "branch", *["switch"] * any(s.id != s.branch for s in network.switches))
    for position, signal in enumerate(meters.signals):
        device = devices[0 if signal.kind == "switch" else -1]
        address, kind, unit_id = device.locate(position)
        column = signal.kind if signal.kind in kinds else "branch"
        meaning = (
            *(signal.element * (k == column) for k in kinds),
            signal.quantity,
            *[signal.phase] * has_phases,
        )
        rows.append((device.protocol, address, *meaning, kind, unit_id))
    headings = *kinds, "quantity", *["phase"] * has_phases
    text = table_text(("source", "address", *headings, "type", "unit_id"), rows)
    # Without the mark, Excel reads UTF-8 as the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
