"""What many loadings cost beside one, and what summarising them gives up."""

import time
from unittest.mock import patch

import numpy as np

from bega import Limits, Loadings
from bega.search import Objective, search
from benchmarks import networks
from benchmarks.search.common import row, verdict

DISTRICTS = 14
EXACT_BUSES = 1000
# Wide, so that neither search is slowed by a limit that binds for it alone.
LIMITS = Limits(v_min_pu=0.8, v_max_pu=1.2, max_loading_pct=500)


def week(network):
    """Unrelated districts, 20% noise at each bus, and three kinds of generation at 8% of them."""
    rng, own_kva = np.random.default_rng(1), Loadings.of(network).net_kva[0]
    buses = len(own_kva)
    shapes = rng.uniform(0.2, 1, (168, DISTRICTS))[:, np.arange(buses) * DISTRICTS // buses]
    rating_kw = (rng.random(buses) < 0.08) * 8 * own_kva.real.mean()
    gen_kw = rng.uniform(0, 1, (168, 3))[:, rng.integers(3, size=buses)] * rating_kw
    return Loadings(own_kva * shapes * rng.lognormal(0, 0.2, shapes.shape) - gen_kw, np.ones(168))


def timed(network, **options):
    started_s = time.process_time()
    found = search(network, limits=LIMITS, prove=False, **options)
    return found.loss_kw, time.process_time() - started_s


def against_a_snapshot(_seeds):
    """A week's 168 loadings against a snapshot, and against carrying all of them"""
    row("network", "snapshot, ms", "week, ms", "ratio", "loss above that with all carried, %")
    for name in networks.names():
        network = networks.load(name)
        loadings, is_small = week(network), len(network.buses) < EXACT_BUSES
        pairs = [
            (timed(network), timed(network, loadings=loadings)) for _ in range(1 + 2 * is_small)
        ]
        (_, one_s), (loss_kw, week_s) = np.min(pairs, axis=0)
        above = ""
        if is_small:
            with patch.object(Objective, "summarised", lambda self, maker, _: self.whole(maker)):
                above = f"{100 * (loss_kw / timed(network, loadings=loadings)[0] - 1):.4f}"
        ratio = f"{week_s / one_s:.1f} {verdict(week_s <= 10 * one_s)}"
        row(name, f"{1e3 * one_s:.0f}", f"{1e3 * week_s:.0f}", ratio, above)
