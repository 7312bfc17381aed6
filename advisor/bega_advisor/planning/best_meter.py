"""The one further meter that would do most to settle whether a plan saves anything.

It is the one whose reading, across the states that fit the meters, goes most closely with the
saving: the P of a feeder that has only amperes, the flow that the plan would move, or a generator.
"""

from collections.abc import Iterator, Set

import numpy as np

from bega.advisory import Note
from bega_advisor.estimation.estimate import Estimate
from bega_advisor.planning.evidence import Evidence
from bega_advisor.profiles import Floats

_GENERATORS_TRIED = 4


def best_meter(evidence: Evidence, opened: Set[str], savings_kw: Floats) -> Note | None:
    """`opened` are the switches that the plan opens, and `savings_kw` is by member."""
    layout = evidence.seen.layout
    members_kw = np.mean([evidence.columns.rows(each).real for each in evidence.members], axis=0)
    best: tuple[float, int, int | None] | None = None
    for bus, branch, behind in _candidates(evidence.seen, opened):
        read_kw = members_kw[:, behind].sum(axis=1)
        # A reading that hardly varies would be lost in the meter's own error.
        error_kw2 = (0.02 * np.abs(read_kw).mean()) ** 2 + 1e-9
        explained = np.cov(read_kw, savings_kw)[0, 1] ** 2 / (read_kw.var(ddof=1) + error_kw2)
        if best is None or explained > best[0]:
            best = explained, bus, branch
    if best is None:
        return None
    network, (_, bus, branch) = layout.network, best
    if branch is None:
        ids = layout.bus_ids([bus])
        meter = f"a gen_kw meter at bus {network.label('bus', ids[0])}"
    else:
        ids = layout.branch_ids([branch])
        meter = f"a p_kw meter on branch {network.label('branch', ids[0])}"
    return Note(
        code="doubtful_saving",
        text=f"The meters leave a saving in doubt; {meter} would help most.",
        buses=ids if branch is None else (),
        branches=() if branch is None else ids,
        switches=tuple(sorted(opened)),
    )


def _candidates(seen: Estimate, opened: Set[str]) -> Iterator[tuple[int, int | None, list[int]]]:
    """Each as a bus, the branch that feeds it if the meter is on that, and the buses it sees."""
    layout, meters = seen.layout, seen.allocation.meters
    area = layout.feeders_of_switches(opened)
    wanted = {layout.wiring.branch_of[switch] for switch in opened} | {*meters.branch("current_a")}
    wanted -= meters.branch("p_kw").keys()
    for tree in layout.trees:
        for top, inlet in tree.via.items():
            if inlet in wanted and top in area:
                behind = {top}
                for bus, branch in tree.via.items():
                    if layout.wiring.far_end(branch, bus) in behind:
                        behind.add(bus)
                yield top, inlet, sorted(behind)
    rating_kw = seen.allocation.loads.free_generation.real
    for bus in sorted(area, key=lambda bus: (-rating_kw[bus], bus))[:_GENERATORS_TRIED]:
        if rating_kw[bus] > 0:
            yield bus, None, [bus]
