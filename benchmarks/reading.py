"""How long a network takes to read, and whether that grows in step with its size.

    python -m benchmarks.reading [--network NAME] [--copies N] [--repeats N]

The native reader is timed on a large network and on copies of it side by side. The pandapower
reader is timed against pandapower's own loader, on the same file in the same run.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from bega_adapters.networks import read_network, write_network
from benchmarks import networks
from benchmarks.generated import side_by_side

TARGET_S = 1.0


def seconds(read, path, repeats):
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        read(str(path))
        times_s.append(time.perf_counter() - start_s)
    return median(times_s)


def native(name, scratch, copies, repeats):
    write_network(networks.load(name), scratch / "one")
    one_s = seconds(read_network, scratch / "one", repeats)
    verdict = "met" if one_s <= TARGET_S else "MISSED"
    print(f"{name}: {one_s:.2f} s (target {TARGET_S:g} s: {verdict})", flush=True)
    large = side_by_side(networks.load(name), copies)
    write_network(large, scratch / "copies")
    many_s = seconds(read_network, scratch / "copies", repeats)
    print(
        f"{copies} copies, {len(large.buses):,} buses: {many_s:.2f} s, "
        f"{many_s / one_s:.1f} times one",
        flush=True,
    )
    return one_s <= TARGET_S


def against_pandapower(repeats):
    import pandapower

    path = networks.path("mv_oberrhein")
    ours_s, theirs_s = (
        seconds(read, path, repeats) for read in (read_network, pandapower.from_json)
    )
    print(
        f"mv_oberrhein.json: {ours_s:.3f} s; pandapower.from_json, its import aside, "
        f"{theirs_s:.3f} s ({theirs_s / ours_s:.1f} times)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--network", help="by default the large one")
    parser.add_argument("--copies", type=int, default=10)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        name = options.network or networks.large()
        is_met = native(name, Path(scratch), options.copies, options.repeats)
    against_pandapower(options.repeats)
    sys.exit(int(not is_met))


if __name__ == "__main__":
    main()
