"""Whether the daemon leaks over 10,000 cycles with faults.

    python -m benchmarks.soak [--cycles N]

It takes about a quarter of an hour, and however few are asked for, runs 3,000 cycles.

A real daemon polls a noisy ieee69 over OPC UA and Modbus, with both feeds on. Each round injects
one of the simulator's faults until the advice is withdrawn, moves switches, tags one, reads every
route, drops an event stream and reloads. The warm-up is a further fifth of the cycles, with each
fault at least once. Memory is each process's resident size. The worker is killed only before the
warm-up and at the end, so that a leak in it would show.
"""

import argparse
import itertools
import signal
import time

import httpx
import psutil

from benchmarks.scraping import metric
from tests.rig import Rig
from tests.support import free_port, wait_for

MOST_GROWTH = 0.05
FAULTS = ("drop", "delay", "freeze", "bad_quality", "restart", "garbage")
ROUTES = ("advisory", "status", "history", "trend", "tags")
CYCLES_PER_ROUND = 250


def cycles(rig):
    return round(metric(rig, "bega_cycles_total"))


def healthy(rig):
    return rig.wait("reconfigure", lambda a: not a["data"]["bad_points"] and len(a["steps"]) > 1)


def one_round(rig, client, fault):
    goal = cycles(rig) + CYCLES_PER_ROUND
    rig.operate(fault=fault)
    rig.wait("no_advice")
    rig.operate(fault="none")
    switch = healthy(rig)["steps"][0]["switch"]
    rig.operate(close=[switch])
    rig.wait("reconfigure", lambda advisory: advisory["steps"][0]["action"] == "open")
    rig.operate(open=[switch])
    client.put("tags", params={"switch": switch}, json={"reason": "soak"}).raise_for_status()
    client.delete("tags", params={"switch": switch}).raise_for_status()
    for route in ROUTES:
        client.get(route).raise_for_status()
    with client.stream("GET", "events") as stream:
        next(stream.iter_lines())
    rig.daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: time.sleep(0.2) or cycles(rig) >= goal, timeout_s=300)


def replace_worker(rig):
    restarts = metric(rig, "bega_worker_restarts_total")
    psutil.Process(rig.daemon.pid).children()[0].kill()
    wait_for(lambda: time.sleep(0.1) or metric(rig, "bega_worker_restarts_total") > restarts)
    wait_for(lambda: time.sleep(0.1) or metric(rig, "bega_worker_ready"))


def held(rig):
    """What the processes hold at rest: the least of several looks, as work comes and goes."""
    healthy(rig)
    daemon = psutil.Process(rig.daemon.pid)
    (worker,) = daemon.children()
    looks = []
    for _ in range(20):
        looks.append(
            {
                "Daemon's memory, MB": daemon.memory_info().rss / 1e6,
                "Worker's memory, MB": worker.memory_info().rss / 1e6,
                "Descriptors": daemon.num_fds() + worker.num_fds(),
                "Tasks": metric(rig, "bega_tasks"),
            }
        )
        time.sleep(0.05)
    return {name: min(look[name] for look in looks) for name in looks[0]}


def soak(rig, client, wanted):
    faults = itertools.cycle(FAULTS)

    def run_to(goal):
        rounds = 0
        while rounds < len(FAULTS) or cycles(rig) < goal:
            one_round(rig, client, next(faults))
            rounds += 1
            print(f"{cycles(rig):,} cycles", end="\r", flush=True)
        return rounds

    healthy(rig)
    replace_worker(rig)
    run_to(wanted // 5)
    first, warm_cycles = held(rig), cycles(rig)
    rounds = run_to(warm_cycles + wanted)
    last, counted = held(rig), cycles(rig) - warm_cycles
    for _ in range(3):
        replace_worker(rig)
    # A new worker's memory says nothing, but what the old ones left in the daemon does.
    last |= {name: value for name, value in held(rig).items() if "Worker" not in name}
    print(f"{counted:,} cycles and {rounds} faults after {warm_cycles:,} to warm up\n")
    return first, last


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cycles", type=int, default=10_000)
    options = parser.parse_args()
    settings = {
        "advice": {"interval_s": 10, "max_age_s": 2, "daily_operations": 10_000},
        "feeds": {name: {"bind": f"127.0.0.1:{free_port()}"} for name in ("modbus", "opcua")},
    }
    source = {"poll_s": 0.05, "timeout_s": 1, "frozen_after_s": 1}
    with (
        Rig("ieee69", "both", ["--noise-pct", "2"], settings=settings, source=source) as rig,
        httpx.Client(base_url=f"{rig.url}/api/v1/", trust_env=False, timeout=30) as client,
    ):
        first, last = soak(rig, client, options.cycles)
        errors = [line for line in rig.log().splitlines() if '"level": "error"' in line]
        writes = rig.operate().writes_seen
    print("| | After warm-up | At the end | Growth |\n|---|---|---|---|")
    met = not errors and not writes
    for name, before in first.items():
        growth = last[name] / before - 1
        met &= growth < MOST_GROWTH if "memory" in name else growth <= 0
        print(f"| {name} | {before:.4g} | {last[name]:.4g} | {growth:+.1%} |")
    print(
        f"\nErrors logged: {len(errors)}. Writes seen by the field: {writes}.",
        *errors[:5],
        sep="\n",
    )
    raise SystemExit(0 if met else "The target is missed.")


if __name__ == "__main__":
    main()
