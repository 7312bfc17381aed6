"""The paper's Table 3: its algorithm against its three baselines."""

import itertools
from pathlib import Path

import numpy as np

from bega import Limits, Rules, case
from bega.search import paper
from bega.search.groups import Group, find_groups
from bega.search.roulette import roulette
from bega.search.space import Space
from benchmarks import networks
from benchmarks.search.common import progress, row

RUNS_PER_SEED = 10
PLOT = Path("docs/images/convergence.svg")
PUBLISHED = {  # mean generations, and runs of 20 that reached the optimum
    "ieee16": {"GA": (7.9, 20), "SGA": (6.4, 20), "SFGA": (6.1, 20), "SBEGA": (4.2, 20)},
    "ieee69": {"GA": (33.4, 13), "SGA": (21.2, 18), "SFGA": (16.9, 19), "SBEGA": (12.0, 20)},
}


class Unsimplified(paper.Coding):
    """A weight for each branch on a loop, and no second stage."""

    def __init__(self, space, population):
        on_loops = [edge for group in find_groups(space) for edge in group.edges]
        super().__init__(space, [Group(*space.blocks[edge].tolist(), (edge,)) for edge in on_loops])
        self.ranges, self.population = self.ranges[: len(on_loops)], population

    def newborn(self, count, random):
        return 1 + random.random((count, len(self.ranges))).argsort(axis=1)

    def decode(self, chromosome):
        return super().decode(np.concatenate((chromosome, np.ones_like(chromosome))))


def plain_generations(coding, random, fuzzy=False):
    """A generational GA with the same roulette, operators and elitism as the paper's algorithm.

    The paper gives only the ranges of its fuzzy rates. Here both rise to the top of their range as
    the best stands still for five generations, and fall to the bottom when it improves.
    """
    size, best, still = coding.population, None, 0
    population = coding.newborn(size, random)
    while True:
        scores = coding.scores(population)
        ranking = sorted(range(size), key=scores.__getitem__)
        if best is None or scores[ranking[0]] < best.score:
            best, still = paper.Queen(scores[ranking[0]], population[ranking[0]].copy()), 0
        else:
            population[ranking[-1]], still = best.chromosome, still + 1
            ranking.insert(0, ranking.pop())
        yield best
        lean = (2 * min(still, 5) / 5 - 1) * fuzzy
        mothers, fathers = np.split(population[ranking][roulette(size, size, random)], 2)
        population = coding.cross(mothers, fathers, paper.CROSSOVER_RATE + 0.1 * lean, random)
        coding.mutate(population, paper.MUTATION_RATE + 0.01 * lean, random)


def paper_space(network, limits):
    locked = paper.source_switches(network, network.normally_open)
    return Space(network, network.normally_open, limits, Rules(locked))


def algorithms(network):
    space = paper_space(network, Limits())
    coding = paper.Coding(space, find_groups(space))
    unsimplified = Unsimplified(space, coding.population)
    return {
        "GA": lambda random: plain_generations(unsimplified, random),
        "SGA": lambda random: plain_generations(coding, random),
        "SFGA": lambda random: plain_generations(coding, random, fuzzy=True),
        "SBEGA": lambda random: paper.generations(coding, random),
    }


def curve_kw(queens, target_kw):
    """The best loss after each generation; a run stops at the optimum."""
    curve = []
    for queen in itertools.islice(queens, paper.GENERATIONS + 1):
        curve.append(1e3 * queen.score[-1])
        if curve[-1] <= target_kw:
            break
    return np.pad(curve, (0, paper.GENERATIONS + 1 - len(curve)), mode="edge")


def compare(seeds):
    """The paper's Table 3: mean generations to the optimum (runs that reached it)"""
    import matplotlib.pyplot as plt

    runs = RUNS_PER_SEED * seeds
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    row("network", "algorithm", f"measured, of {runs}", "published, of 20")
    for (name, published), panel in zip(PUBLISHED.items(), panels, strict=True):
        target_kw = networks.best_loss_kw(name) + 0.01
        for (label, run), dashes in zip(
            algorithms(case(name)).items(), (":", "--", "-.", "-"), strict=True
        ):
            randoms = map(np.random.default_rng, progress(range(runs), f"{name} {label}"))
            curves = np.array([curve_kw(run(random), target_kw) for random in randoms])
            reached = curves[curves[:, -1] <= target_kw]
            mean = (reached > target_kw).sum(axis=1).mean()
            row(name, label, f"{mean:.1f} ({len(reached)})", "{} ({})".format(*published[label]))
            panel.plot(curves.mean(axis=0), dashes, label=label)
        panel.set(title=name, xlabel="generation", ylabel=f"best loss, kW (mean of {runs} runs)")
    panel.legend()
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": ""})
    PLOT.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(PLOT, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    print(f"Wrote {PLOT}")
