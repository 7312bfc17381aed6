"""How quickly HTTP answers while the daemon polls and searches 10,000 buses.

    python -m benchmarks.http_latency [--network NAME] [--seconds S] [--metering heads|loads]...

Searches follow one another without a pause. Requests are due every 20 ms on one connection, and
each is timed from when it was due, so a stall counts against every request that it delays. The
peer is an empty FastAPI application, asked in the same way at the same time: it shows what the
machine's scheduler alone costs.
"""

import argparse
import http.client
import itertools
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median, quantiles

from benchmarks import networks
from benchmarks.scraping import metric
from tests.rig import Rig
from tests.support import free_port, wait_for

TARGET_MS = 50
PERIOD_S = 0.02
ROUTES = ("/api/v1/advisory", "/api/v1/status", "/healthz", "/api/v1/advisory", "/metrics")


def serve_nothing(port):
    import uvicorn
    from fastapi import FastAPI

    async def nothing():
        return {}

    app = FastAPI()
    app.add_api_route("/", nothing)
    uvicorn.run(app, port=port, log_level="error")


def latencies_ms(port, routes, seconds):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    started_s, found = time.monotonic(), []
    for number, route in zip(range(round(seconds / PERIOD_S)), itertools.cycle(routes)):
        due_s = started_s + number * PERIOD_S
        time.sleep(max(0, due_s - time.monotonic()))
        connection.request("GET", route)
        with connection.getresponse() as response:
            assert response.read() and response.status == 200
        found.append(1000 * (time.monotonic() - due_s))
    connection.close()
    return found


def measure(network, metering, peer_port, options):
    settings = {"advice": {"interval_s": 0.5, "max_age_s": 60}, "search": {"deadline_s": 60}}
    source = {"poll_s": 2, "timeout_s": 10, "frozen_after_s": 60}
    arguments = ["--metering", metering, "--noise-pct", "1"]
    with Rig(network, options.protocol, arguments, settings=settings, source=source) as rig:
        wait_for(lambda: time.sleep(1) or rig.advisory()["search"], timeout_s=300)
        advisory = rig.advisory()
        before_s = metric(rig, "bega_cycle_seconds_total", kind="search")
        with ThreadPoolExecutor() as pool:
            peer = pool.submit(latencies_ms, peer_port, ["/"], options.seconds)
            ours = latencies_ms(rig.field.ports["http"], ROUTES, options.seconds)
        searching_s = metric(rig, "bega_cycle_seconds_total", kind="search") - before_s
    ours_ms, peer_ms = (quantiles(each, n=100)[98] for each in (ours, peer.result()))
    print(
        f"| {metering} | {advisory['data']['points']:,} | {searching_s / options.seconds:.0%} | "
        f"{median(ours):.1f} ms | {ours_ms:.1f} ms | {max(ours):.0f} ms | {peer_ms:.1f} ms | "
        f"{ours_ms / peer_ms:.1f} |",
        flush=True,
    )
    return ours_ms <= TARGET_MS


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--network", help="by default the large one")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--metering", choices=("heads", "loads"), action="append")
    parser.add_argument("--protocol", choices=("modbus", "opcua"), default="modbus")
    options = parser.parse_args()
    name = options.network or networks.large()
    network, peer_port = networks.path(name), free_port()
    context = multiprocessing.get_context("spawn")
    peer = context.Process(target=serve_nothing, args=(peer_port,), daemon=True)
    peer.start()
    print(f"{name} over {options.protocol}; the target is {TARGET_MS} ms at the 99th percentile\n")
    print("| Metering | Points | Time searching | Median | 99th | Slowest | Peer's 99th | Ratio |")
    print("|---|---|---|---|---|---|---|---|", flush=True)
    try:
        met = [
            measure(network, metering, peer_port, options)
            for metering in options.metering or ("heads", "loads")
        ]
    finally:
        peer.kill()
    raise SystemExit(0 if all(met) else "The target is missed.")


if __name__ == "__main__":
    main()
