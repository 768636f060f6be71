import itertools

import numpy as np
import pytest

from planners.scan.annealing import anneal, state_of
from planners.scan.graph import ROOT, Graph, Tour
from planners.scan.program import solve
from planners.scan.search import cut_short, first_tour, search
from tests.scan.scenes import box, planned, site_of

SMALL = {"flight_box": box((6, -8, 12), (22, 4, 12)), "start": [6, -8, 12]}


def assert_is_a_tour(graph, walk, budget):
    tails, heads, _ = graph.arcs()
    assert walk[0] == walk[-1] == ROOT
    assert set(itertools.pairwise(walk)) <= set(zip(tails, heads, strict=True))
    assert graph.length(walk) <= budget + 1e-9


def every_tour(graph, budget):
    """The sets of nodes of all closed walks within the budget."""
    home, (_, heads, lengths) = graph.from_root()[0], graph.arcs()
    shortest, pending = {}, [(ROOT, frozenset([ROOT]), 0.0)]
    while pending:
        node, visited, length = pending.pop()
        if length + home[node] <= budget and length < shortest.get((node, visited), np.inf) - 1e-9:
            shortest[node, visited] = length
            for arc in range(*graph.starts[node : node + 2]):
                pending.append((heads[arc], visited | {heads[arc]}, length + lengths[arc]))
    return [sorted(visited) for node, visited in shortest if node == ROOT]


@pytest.mark.parametrize("budget", [25, 41])
def test_the_program_is_optimal_and_the_search_covers_as_much_as_any_tour(budget):
    problem = site_of(**SMALL, budget=budget).problem
    graph, (_, aims, rewards) = problem.graph, problem.ranking
    tours = every_tour(graph, budget)
    walk, optimal = solve(graph, rewards, budget, 60)
    assert optimal
    assert_is_a_tour(graph, walk, budget)
    assert rewards[np.unique(walk)].sum() == max(rewards[nodes].sum() for nodes in tours)

    found = search(problem, first_tour(problem, budget), budget)
    assert_is_a_tour(graph, found.walk, budget)
    assert problem.coverage(found) >= problem.coverage(Tour(walk, aims))
    richest = sorted(tours, key=lambda nodes: rewards[nodes].sum())[-200:]
    assert problem.coverage(found) >= max(problem.coverage(Tour(nodes, aims)) for nodes in richest)


def test_the_program_takes_no_loop_that_is_not_joined_to_the_start():
    places = np.array([[0, 0, 0], [1, 0, 0], [3, 0, 0], [4, 0, 0], [-1, 0, 0]], dtype=float)
    graph = Graph.of(places, np.array([[0, 1], [1, 2], [2, 3], [0, 4]]))
    assert solve(graph, np.array([0, 1, 50, 50, 2]), 5, 60).walk.tolist() in (
        [0, 1, 0, 4, 0],
        [0, 4, 0, 1, 0],
    )


@pytest.mark.parametrize("seed", range(4))
def test_annealing_keeps_its_books(seed):
    problem = site_of().problem
    graph, tour = problem.graph, first_tour(problem, 100)
    tally = problem.tally(tour)
    state = state_of(tour.walk, tour.aims, problem.ranking.rewards + 500, 40, seed)
    size, _, best = anneal(
        graph, problem.views, tally, state, len(tour.walk), 300.0, 100.0, 4.0, 0.5, 50_000
    )
    walk = state.walk[:size]
    assert set(walk) != set(tour.walk)
    assert_is_a_tour(graph, walk, np.inf)
    assert_is_a_tour(graph, state.best_walk[:best], 100)
    assert np.array_equal(state.visits, np.bincount(walk, minlength=len(graph.places)))
    assert np.array_equal(state.aims >= 0, state.visits > 0)
    afresh = problem.tally(Tour(walk, state.aims))
    assert np.array_equal(tally.counts, afresh.counts)
    assert np.array_equal(tally.covered, afresh.covered)


@pytest.mark.slow
def test_the_search_improves_on_the_greedy_tour_which_can_be_cut_to_any_budget():
    problem = site_of().problem
    greedy = first_tour(problem, 60)
    assert problem.coverage(search(problem, greedy, 60)) > 1.05 * problem.coverage(greedy)
    for budget in (5, 30, 50):
        assert_is_a_tour(problem.graph, cut_short(problem.graph, greedy, budget).walk, budget)


def test_a_mission_may_choose_the_program_and_hears_if_it_ran_out_of_time():
    solved = planned(**SMALL, budget=41, solver="integer_program").summary()
    assert solved["coverage"] > 0.01
    assert solved["length"] <= 41
    assert not any("integer program" in warning for warning in solved["warnings"])
    hurried = planned(solver="integer_program", solver_seconds=0.1).summary()
    assert any("not solved in 0.1 s" in warning for warning in hurried["warnings"])
    assert hurried["coverage"] > 0.1
