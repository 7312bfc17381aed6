"""The room that a full memory of loadings takes, and what it adds to a cycle.

The memory is filled by six weeks of the built-in day with 10% noise, read at the feeder heads.

    python -m benchmarks.remembering [NETWORK]
"""

import argparse
import sys
import time
import tracemalloc
from dataclasses import replace

from bega.budget import Budget
from bega.kernels import warm_up
from bega_adapters.profiles import load_profile
from bega_advisor.cycle import advise
from bega_advisor.estimation.estimate import estimate
from bega_advisor.history.keeping import Keeper
from bega_advisor.history.stacking import columns_of
from bega_advisor.planning.memory import Memory
from bega_advisor.settings import AdviceSettings, LimitSettings
from bega_advisor.study.run import snapshot_of
from bega_daemon.store.formats import encode_array
from bega_simulator.metering import Meters
from bega_simulator.plant import Plant
from benchmarks import networks

TARGET_MB = 100
STEP_H = 4.25
LIMITS = LimitSettings(v_min_pu=0.8)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", nargs="?", help="by default the large one")
    network = networks.load(parser.parse_args().network or networks.large())
    profile, advice = load_profile("day", network), AdviceSettings()
    plant, meters = Plant(profile, noise_pct=10), Meters(profile, "heads")
    warm_up()

    def snapshot_at(time_s):
        return snapshot_of(meters.signals, meters.read(plant.state(time_s)).tolist(), time_s)

    keeper = Keeper(columns_of(network), 24 * advice.memory_days)
    history, arrays = Memory().history, {}
    for step in range(round(42 * 24 / STEP_H)):
        snapshot = replace(snapshot_at(time_s := step * STEP_H * 3600), is_sustained=True)
        seen = estimate(network, snapshot, advice)
        history, arrays = keeper.observe(history, arrays, seen, snapshot)
    held_mb = sum(array.net_kva.nbytes for array in arrays.values()) / 1e6
    stored_mb = sum(len(encode_array(array)) for array in arrays.values()) / 1e6
    print(f"{len(history.loadings)} loadings for {history.hours:.0f} h take {held_mb:.1f} MB,")
    print(f"in the daemon and again in its worker, and {stored_mb:.1f} MB in the record.\n")

    def cycle(memory, advice, search):
        budget, started_s = Budget(5, clock=time.process_time), time.process_time()
        site = network, snapshot_at(time_s + 2), memory, LIMITS, advice
        outcome = advise(*site, seed=0, budget=budget, search=search, arrays=arrays)
        return outcome.memory, time.process_time() - started_s

    print("| Memory | Search, s | Recheck, s | Peak of a search, MB |\n" + "|---" * 4 + "|")
    peaks_mb = []
    for name, days in (("None", 0), ("Full", advice.memory_days)):
        start = Memory(history=history), advice.model_copy(update={"memory_days": days})
        memory, search_s = cycle(*start, True)
        _, recheck_s = cycle(memory, start[1], False)
        tracemalloc.start()
        cycle(*start, True)
        peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
        print(f"| {name} | {search_s:.2f} | {recheck_s:.2f} | {peaks_mb[-1]:.0f} |", flush=True)
    return int(2 * held_mb + peaks_mb[1] - peaks_mb[0] > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
