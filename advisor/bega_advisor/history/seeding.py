"""A historian's export, taken in as the weeks before those that the daemon has seen."""

from dataclasses import replace

import numpy as np

from bega_advisor.history.keeping import Keeper
from bega_advisor.history.remembered import Arrays, History
from bega_advisor.history.stacking import columns_of
from bega_advisor.profiles import Profile

_TRIMMED_EVERY = 50


def seeded(
    history: History, arrays: Arrays, export: Profile, digest: str, memory_days: float
) -> tuple[History, Arrays]:
    """With as much of the export's end as there is room for. `digest` tells it from others."""
    columns = columns_of(export.network)
    keeper = Keeper(columns, 24 * memory_days)
    first_h = history.loadings[0].at_h if history.loadings else history.clock_h
    room_s = 3600 * (keeper.span_h - (history.clock_h - first_h))
    step_h, earlier = export.step_s / 3600, History()
    taken: Arrays = {}
    times_s = np.arange(0, export.duration_s - export.step_s / 2, export.step_s)
    for time_s in times_s[export.duration_s - times_s < room_s].tolist():
        at_h = first_h - (export.duration_s - time_s) / 3600
        earlier = replace(earlier, clock_h=at_h, unsampled_h=earlier.unsampled_h + step_h)
        loading = export.at(time_s)
        net_kva = loading.load_kva - loading.gen_kva
        if keeper.is_due(earlier) or keeper.is_extreme(earlier, columns.feeders_kw(net_kva)):
            array = columns.array(net_kva)
            earlier, taken = keeper.added(earlier, taken, array, lambda: None)
            if earlier.serial % _TRIMMED_EVERY == 0:
                earlier, taken = keeper.trimmed(earlier, taken)
    both = replace(
        history,
        loadings=earlier.loadings + history.loadings,
        serial=history.serial + 1,
        seeded_from=digest,
    )
    return keeper.trimmed(both, {**taken, **arrays})
