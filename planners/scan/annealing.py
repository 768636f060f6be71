"""Simulated annealing of a closed walk on its true coverage.

A move wanders a few edges from the walk until it meets the walk again, and takes the place of the
stretch in between; each node that joins gets the aim that adds most. Other moves re-aim a node, or
reverse a stretch. Length has a price, which is steered so that the walk hovers about its budget.
Most moves are turned down unweighed, on what their nodes were last found to be worth.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers, inlined, kernel
from planners.scan.coverage import Tally, Views, best_aim, count_in
from planners.scan.graph import Graph

LONGEST_TRAIL = 8
LEAST_PRICE = 0.25  # bits a metre: below this, flying on is not worth it

_LONGEST_CUT = 24
_STEERING_PERIOD = 500  # moves
_STEERING_GAIN = 0.002  # of the price, for each step over the budget
_DOUBT = 0.15  # of a step's price: how far off a remembered worth usually is


class AnnealingState(NamedTuple):
    walk: Integers  # with room to grow
    travelled: Floats  # by step of the walk
    aims: Integers  # this and the next three by node
    visits: Integers
    last_visit: Integers
    worth: Integers
    trail: Integers  # (2, LONGEST_TRAIL + 1): the nodes of a move, and their aims before it
    dice: Integers  # (1,)
    best_walk: Integers
    best_aims: Integers


@inlined
def _random(dice: Integers) -> float:
    """In (0, 1), from Knuth's linear congruential generator."""
    dice[0] = dice[0] * 6364136223846793005 + 1442695040888963407
    return float(((dice[0] >> 32) & 0xFFFFFFFF) + 0.5) / 2.0**32


@inlined
def _apart(places: Floats, a: int, b: int) -> float:
    east, north = places[a, 0] - places[b, 0], places[a, 1] - places[b, 1]
    return math.sqrt(east * east + north * north + (places[a, 2] - places[b, 2]) ** 2)


@inlined
def _adjacent(graph: Graph, a: int, b: int) -> bool:
    found = False
    for arc in range(graph.starts[a], graph.starts[a + 1]):
        found |= graph.neighbours[arc] == b
    return found


@inlined
def _reverse(nodes: Integers, first: int, last: int) -> None:
    for offset in range((last - first + 1) // 2):
        nodes[first + offset], nodes[last - offset] = nodes[last - offset], nodes[first + offset]


@inlined
def _wander(graph: Graph, state: AnnealingState, node: int) -> int:
    """Lay a trail from `node` to a node of the walk. Returns its steps, or -1 if it got lost."""
    trail, dice = state.trail[0], state.dice
    trail[0] = node
    if state.visits[node] > 1 and _random(dice) < 0.2:
        return 0
    first, degree = graph.starts[node], graph.starts[node + 1] - graph.starts[node]
    for steps in range(1, LONGEST_TRAIL + 1):
        choice = int(_random(dice) * degree)
        if steps > 1 and graph.neighbours[first + choice] == trail[steps - 2]:
            choice = int(_random(dice) * degree)
        trail[steps] = node = graph.neighbours[first + choice]
        if state.visits[node] and _random(dice) < 0.9:
            return steps
        first, degree = graph.starts[node], graph.starts[node + 1] - graph.starts[node]
    return -1


@inlined
def _swap_visits(state: AnnealingState, first: int, last: int, steps: int, sign: int) -> int:
    """Count the trail in place of a stretch, or (`sign` -1) undo that. Estimates the gain."""
    gain = 0
    for index in range(first - steps - 1, last + 1):
        node = state.walk[index] if index >= first else state.trail[0, first - 1 - index]
        before = state.visits[node]
        state.visits[node] += -sign if index >= first else sign
        gain += state.worth[node] * ((before == 0) - (state.visits[node] == 0))
    return gain


@inlined
def _weigh(
    views: Views,
    tally: Tally,
    state: AnnealingState,
    first: int,
    last: int,
    steps: int,
    needed: float,
) -> tuple[bool, int]:
    """Swap the stretch's cameras for the trail's, if that gains more than is `needed`.

    Visits are counted as after the move. While it lasts, a node that has left the walk has its
    aim complemented, and one that has joined has its former aim in the trail's second row.
    """
    walk, aims, visits, worth, trail = (
        state.walk,
        state.aims,
        state.visits,
        state.worth,
        state.trail,
    )
    gain = 0
    for index in range(first, last + 1):
        node = walk[index]
        if visits[node] == 0 and aims[node] >= 0:
            worth[node] = count_in(views, tally, node, aims[node], -1)
            gain, aims[node] = gain - worth[node], ~aims[node]
    for index in range(steps + 1):
        node = trail[0, index]
        trail[1, index] = aims[node]
        if aims[node] < 0:
            aims[node] = best_aim(views, tally, node)
            worth[node] = count_in(views, tally, node, aims[node], 1)
            gain += worth[node]
    if gain > needed:
        return True, gain
    for index in range(steps + 1):
        if trail[1, index] < 0:
            count_in(views, tally, trail[0, index], aims[trail[0, index]], -1)
            aims[trail[0, index]] = trail[1, index]
    for index in range(first, last + 1):
        node = walk[index]
        if aims[node] < 0:
            aims[node] = ~aims[node]
            count_in(views, tally, node, aims[node], 1)
    return False, 0


@inlined
def _splice(state: AnnealingState, size: int, first: int, last: int, steps: int) -> int:
    """Put the trail in the place of a stretch. Returns the walk's new size."""
    walk, growth = state.walk, steps - (last - first)
    for offset in range(size - last - 1):
        index = size - 1 - offset if growth > 0 else last + 1 + offset
        walk[index + growth] = walk[index]
    for index in range(steps + 1):
        walk[first + index] = state.trail[0, index]
    return size + growth


@kernel
def _index(places: Floats, state: AnnealingState, size: int) -> float:
    """Bring `travelled` and `last_visit` up to date. Returns the walk's length."""
    for index in range(1, size):
        node = state.walk[index]
        state.last_visit[node] = index
        step = _apart(places, state.walk[index - 1], node)
        state.travelled[index] = state.travelled[index - 1] + step
    return float(state.travelled[size - 1])


@kernel
def anneal(
    graph: Graph,
    views: Views,
    tally: Tally,
    state: AnnealingState,
    size: int,
    price: float,
    budget: float,
    step: float,
    heat: float,
    moves: int,
) -> tuple[int, float, int]:
    """Returns the walk's size, the price, and the size of the best walk within budget, or 0.

    `price` is in bits a metre, `step` is a usual edge, and `heat` a share of a step's price. A node
    outside the walk has a negative aim.
    """
    walk, aims, dice, places = state.walk, state.aims, state.dice, graph.places
    length = _index(places, state, size)
    give = max(0.25 * budget, 8 * step)  # the excess at which the price has doubled
    gained, best, best_size = 0, -math.inf, 0
    for move in range(moves):
        if length <= budget and gained - LEAST_PRICE * length > best:
            best, best_size = gained - LEAST_PRICE * length, size
            for index in range(size):
                state.best_walk[index], state.best_aims[walk[index]] = (
                    walk[index],
                    aims[walk[index]],
                )
        here = int(_random(dice) * size)
        node = walk[here]
        if move % _STEERING_PERIOD == 0:
            excess = min(max((length - budget) / step, -10.0), 10.0)
            price = min(max(price * (1 + _STEERING_GAIN * excess), LEAST_PRICE), 1e9)
        if move % 64 == 0:
            gained -= count_in(views, tally, node, aims[node], -1)
            aims[node] = best_aim(views, tally, node)
            state.worth[node] = count_in(views, tally, node, aims[node], 1)
            gained += state.worth[node]
        steps = _wander(graph, state, node)
        if steps < 0:
            continue
        there = state.last_visit[state.trail[0, steps]]
        if there == size - 1 and 2 * here < size:
            there = 0
        first, last = min(here, there), max(here, there)
        tolerated = -heat * price * step * math.log(_random(dice))

        if steps == 1 and first + 1 < last < size - 1 and _random(dice) < 0.5:
            a, b, c, d = walk[first], walk[first + 1], walk[last], walk[last + 1]
            added = _apart(places, a, c) + _apart(places, b, d)
            added -= _apart(places, a, b) + _apart(places, c, d)
            if price * added < tolerated and _adjacent(graph, b, d):
                _reverse(walk, first + 1, last)
                length = _index(places, state, size)
            continue
        if last - first > _LONGEST_CUT or not 3 <= size + steps - (last - first) <= len(walk):
            continue
        if steps <= 1 and last - first == steps:
            continue
        if there < here:
            _reverse(state.trail[0], 0, steps)
        added = state.travelled[first] - state.travelled[last]
        for index in range(steps):
            added += _apart(places, state.trail[0, index], state.trail[0, index + 1])
        needed = price * added * max(1 + (length + added / 2 - budget) / give, 0.1) - tolerated
        doubt = -_DOUBT * price * step * math.log(_random(dice))
        taken = _swap_visits(state, first, last, steps, 1) + doubt > needed
        if taken:
            taken, gain = _weigh(views, tally, state, first, last, steps, needed)
            gained += gain
        if taken:
            size = _splice(state, size, first, last, steps)
            length = _index(places, state, size)
        else:
            _swap_visits(state, first, last, steps, -1)
    return size, price, best_size


def state_of(
    tour_walk: Integers, aims: Integers, worth: Integers, room: int, seed: int
) -> AnnealingState:
    """`room` is the most steps that the walk may grow to."""
    walk = np.zeros(max(room, len(tour_walk)), dtype=np.int64)
    walk[: len(tour_walk)] = tour_walk
    visits = np.bincount(tour_walk, minlength=len(aims))
    return AnnealingState(
        walk=walk,
        travelled=np.zeros(len(walk)),
        aims=np.where(visits > 0, aims, -1),
        visits=visits,
        last_visit=np.zeros_like(visits),
        worth=worth.copy(),
        trail=np.zeros((2, LONGEST_TRAIL + 1), dtype=np.int64),
        dice=np.array([seed], dtype=np.int64),
        best_walk=walk.copy(),
        best_aims=aims.copy(),
    )
