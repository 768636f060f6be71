"""An aim for every node, and an additive reward (Roberts 2019, sections 4.4.1 and 4.4.2)."""

import heapq
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Integers
from planners.scan.coverage import Tally, Views, best_aim, count_in


class Ranking(NamedTuple):
    """The rewards of any nodes add up to no more than their coverage with these aims."""

    order: Integers  # the nodes as they were chosen
    aims: Integers  # by node
    rewards: Integers  # by node: the bits that it added to those before it


def lazy_greedy(views: Views, points: int) -> Ranking:
    """Listing 4. A stale gain is an upper bound, so only the leader's needs to be fresh.

    All aims of a node are weighed in one pass, so the queue holds nodes. Ties go to the first.
    """
    count, tally = len(views.starts) - 1, Tally.empty(points)
    order: list[int] = []
    aims, rewards = np.zeros((2, count), dtype=np.int64)
    queue = [(-tally.counts.size, node) for node in range(count)]
    while queue:
        node = heapq.heappop(queue)[1]
        aim = best_aim(views, tally, node)
        fresh = (-int(tally.gains[aim]), node)
        if queue and fresh > queue[0]:
            heapq.heappush(queue, fresh)
        else:
            order.append(node)
            aims[node], rewards[node] = aim, count_in(views, tally, node, aim, 1)
    return Ranking(np.array(order), aims, rewards)
