"""How long a network takes to read, and whether that grows in step with its size.

    python -m benchmarks.reading NETWORKS_FOLDER [--copies N] [--repeats N]

The native reader is timed on reds10560 and on copies of it side by side. The pandapower reader is
timed against pandapower's own loader, on the same file in the same run.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

from bega.network import Network
from bega_adapters.networks import read_network, write_network

TARGET_S = 1.0


def seconds(read, path, repeats):
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        read(str(path))
        times_s.append(time.perf_counter() - start_s)
    return median(times_s)


def side_by_side(network, copies):
    """One network of several copies, whose ids begin with the copy's number."""

    def renamed(elements, *names):
        return tuple(
            replace(element, **{name: f"{copy}/{getattr(element, name)}" for name in names})
            for copy in range(copies)
            for element in elements
        )

    return Network(
        renamed(network.buses, "id"),
        renamed(network.branches, "id", "from_bus", "to_bus"),
        renamed(network.switches, "id", "branch"),
    )


def native(folder, scratch, copies, repeats):
    one_s = seconds(read_network, folder, repeats)
    verdict = "met" if one_s <= TARGET_S else "MISSED"
    print(f"{folder.name}: {one_s:.2f} s (target {TARGET_S:g} s: {verdict})", flush=True)
    large = side_by_side(read_network(folder), copies)
    write_network(large, scratch / "copies")
    many_s = seconds(read_network, scratch / "copies", repeats)
    print(
        f"{copies} copies, {len(large.buses):,} buses: {many_s:.2f} s, "
        f"{many_s / one_s:.1f} times one",
        flush=True,
    )


def against_pandapower(scratch, repeats):
    import pandapower
    from pandapower.networks import mv_oberrhein

    path = scratch / "mv_oberrhein.json"
    pandapower.to_json(mv_oberrhein(), str(path))
    ours_s, theirs_s = (
        seconds(read, path, repeats) for read in (read_network, pandapower.from_json)
    )
    print(
        f"mv_oberrhein.json: {ours_s:.3f} s; pandapower.from_json, its import aside, "
        f"{theirs_s:.3f} s ({theirs_s / ours_s:.1f} times)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", type=Path, help="the folder that holds reds10560")
    parser.add_argument("--copies", type=int, default=10)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        native(options.networks / "reds10560", Path(scratch), options.copies, options.repeats)
        against_pandapower(Path(scratch), options.repeats)


if __name__ == "__main__":
    main()
