"""The number of radial configurations, by the matrix-tree theorem."""

import heapq
from collections.abc import Iterable
from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext

from bega.search.groups import Group

_DIGITS = 60


def count_trees(groups: Iterable[Group]) -> int:
    """Exact to 50 digits.

    A group of n edges is either closed or open in one of n ways. So the count is the product of
    the groups' sizes, times the determinant of the Laplacian in which each group weighs 1/n.
    Eliminating the junctions with fewest neighbours first keeps that sparse.
    """
    with localcontext(prec=_DIGITS, Emax=MAX_EMAX, Emin=MIN_EMIN):
        count = Decimal(1)
        weights: dict[int, dict[int, Decimal]] = {}

        def add(a: int, b: int, weight: Decimal) -> None:
            around_a, around_b = weights.setdefault(a, {}), weights.setdefault(b, {})
            around_a[b] = around_b[a] = around_a.get(b, 0) + weight

        for group in groups:
            count *= len(group.edges)
            if group.a != group.b:
                add(group.a, group.b, 1 / Decimal(len(group.edges)))

        queue = sorted((len(around), junction) for junction, around in weights.items())
        while queue:
            degree, junction = heapq.heappop(queue)
            if degree == 0 or len(weights.get(junction, ())) != degree:
                continue
            around = list(weights.pop(junction).items())
            pivot = sum(weight for _, weight in around)
            count *= pivot
            for at, (a, weight_a) in enumerate(around):
                del weights[a][junction]
                for b, weight_b in around[:at]:
                    add(a, b, weight_a * weight_b / pivot)
            for neighbour, _ in around:
                heapq.heappush(queue, (len(weights[neighbour]), neighbour))
        return int(count.to_integral_value())
