"""The time to plan for one fault, and every contingency against a plain pandapower script.

python -m benchmarks.restoration [NETWORK]... [--only faults|contingencies] [--every N]
"""

import argparse
import statistics
import sys
import time

import numpy as np

from bega.flow import power_flow
from bega.kernels import warm_up
from bega.restoration.contingencies import contingencies
from bega.restoration.document import Outage, Place
from bega.restoration.planning import restore
from bega.rules import Limits
from benchmarks import networks
from benchmarks.search.common import row, verdict


def timed(function, *arguments, **keywords):
    started_s = time.process_time()
    result = function(*arguments, **keywords)
    return result, time.process_time() - started_s


def faults(names, count=12):
    """On the most loaded branches, with the voltage limit 0.01 pu under the normal lowest."""
    row("Network", "Median, s", "Longest, s", "Target", "Restored, of 10 times the work")
    are_met = []
    for name in names:
        network = networks.load(name)
        flow = power_flow(network)
        limits = Limits(v_min_pu=max(0.9, round(flow.v_pu.min() - 0.01, 2)))
        times_s, restored_kw, best_kw = [], 0.0, 0.0
        loaded = np.argsort(-abs(flow.p_from_kw))[: np.count_nonzero(flow.p_from_kw)]
        for at in loaded[: 2 * count : 2]:
            outage = Outage((Place("branch", network.branches[at].id),))
            plan, seconds = timed(restore, network, outage, limits=limits)
            best = plan
            if plan.status == "partial" and not plan.proven_optimal:
                best = restore(network, outage, limits=limits, patience=10)
            left_kw = plan.steps[0].supplied_kw
            restored_kw += plan.supplied_kw - left_kw
            best_kw += best.supplied_kw - left_kw
            times_s.append(seconds)
        target_s = 0.2 if len(network.buses) <= 880 else 1.0
        median_s, longest_s = statistics.median(times_s), max(times_s)
        share = f"{restored_kw / best_kw:.1%}" if best_kw else "nothing can be"
        are_met.append(longest_s <= target_s)
        row(name, f"{median_s:.3f}", f"{longest_s:.3f}", verdict(are_met[-1]), share)
    return all(are_met)


class Script:
    """Close each tie in turn. If that passes a limit, also open the switch that sheds least."""

    def __init__(self, net):
        import pandapower
        import pandapower.topology

        self.net, self.pandapower = net, pandapower
        pandapower.runpp(net)  # which compiles
        self.load_kw = (1e3 * net.load.p_mw * net.load.scaling).groupby(net.load.bus).sum()

    def dark(self):
        return self.pandapower.topology.unsupplied_buses(self.net)

    def kw(self, buses):
        return self.load_kw.reindex(list(buses)).sum()

    def is_within_limits(self):
        try:
            self.pandapower.runpp(self.net)
        except self.pandapower.LoadflowNotConverged:
            return False
        v_pu = self.net.res_bus.vm_pu
        loading_pct = max(self.net[t].loading_percent.max() for t in ("res_line", "res_trafo"))
        return v_pu.min() >= 0.9 and v_pu.max() <= 1.1 and loading_pct <= 100

    def passes(self, cold):
        """With the generation that lost supply off, and once it is back."""
        sgen = self.net.sgen
        tripped = sgen.index[sgen.bus.isin(cold) & (sgen.p_mw * sgen.scaling != 0)]
        sgen.loc[tripped, "in_service"] = False
        passes = self.is_within_limits()
        sgen.loc[tripped, "in_service"] = True
        return passes and (tripped.empty or self.is_within_limits())

    def set(self, switches, closed):
        self.net.switch.loc[list(switches), "closed"] = closed

    def unsupplied_kw(self, bounds, own):
        switch = self.net.switch
        normal = switch.closed.copy()
        self.set(bounds, False)
        cold = self.dark()
        for tie in normal.index[~normal].difference(bounds):
            dark = self.dark()
            if not self.kw(dark - own):
                break
            self.set([tie], True)
            picked = dark - self.dark()
            if picked and (self.passes(cold) or self.shed(picked, cold, bounds)):
                continue
            self.set([tie], False)
        lost_kw = self.kw(self.dark() | own)
        switch["closed"] = normal
        return lost_kw

    def shed(self, picked, cold, bounds):
        switch, options = self.net.switch, []
        for at in switch.index[switch.closed & switch.bus.isin(picked)].difference(bounds):
            self.set([at], False)
            if not picked <= (dark := self.dark()):
                options.append((self.kw(dark), at))
            self.set([at], True)
        for _, at in sorted(options):
            self.set([at], False)
            if self.passes(cold):
                return True
            self.set([at], True)
        return False


def against_pandapower(every):
    import pandapower

    net = pandapower.from_json(str(networks.path("mv_oberrhein")))
    network = networks.load("mv_oberrhein")
    found, ours_s = timed(contingencies, network)
    sections, found = len(found), found[every // 2 :: every]
    script, theirs_s, theirs_kw, worse = Script(net), 0.0, 0.0, 0
    for each in found:
        # The script is given each section, which spares it the tracing.
        bounds, own = (
            [int(id.rpartition(":")[2]) for id in ids]
            for ids in (each.section.switches, each.section.buses)
        )
        lost_kw, seconds = timed(script.unsupplied_kw, bounds, set(own))
        theirs_s, theirs_kw = theirs_s + seconds, theirs_kw + lost_kw
        worse += each.unsupplied_kw > lost_kw + 1e-3
    ours_kw = sum(each.unsupplied_kw for each in found)
    theirs_s *= sections / len(found)
    print(f"mv_oberrhein: the load of {len(found)} sections, and the time scaled to all {sections}")
    print(f"bega: {ours_s:.2f} s, {ours_kw:,.0f} kW left dark in all")
    print(f"pandapower: {theirs_s:.0f} s, {theirs_kw:,.0f} kW; less than bega in {worse} sections")
    is_met = theirs_s >= 100 * ours_s and not worse
    print(f"{theirs_s / ours_s:.0f} times faster:", verdict(is_met))
    return is_met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", help="for the faults; by default all")
    parser.add_argument("--only", choices=["faults", "contingencies"])
    parser.add_argument("--every", type=int, default=1, help="run the script on every Nth section")
    arguments = parser.parse_args()
    warm_up()
    are_met = []
    if arguments.only != "contingencies":
        are_met.append(faults(arguments.networks or networks.names()))
    if arguments.only != "faults":
        are_met.append(against_pandapower(arguments.every))
    sys.exit(int(not all(are_met)))


if __name__ == "__main__":
    main()
