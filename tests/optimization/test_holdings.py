from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import indexlab
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.solve import solve
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from tests.optimization.literal_limits import TOLERANCE, least_miss
from tests.support import random_frames, random_problem

MODELS = {
    "variance": ({"kind": "tracking_variance"}, {}),
    "cvar": ({"kind": "tracking_cvar"}, {}),
    "expectile": ({"kind": "expectile_deviation"}, {"sectors": {"max_active_weight": 0.05}}),
    "return": ({"kind": "expected_return"}, {"max_tracking_error": 0.09}),
}


def best_subset(objective, limits, seed):
    free = random_problem({"objective": objective, "constraints": limits}, seed, 9)
    masks = (np.isin(np.arange(9), names) for names in combinations(range(9), 3))
    return np.nanmin([solve_continuous(free.under(Restriction(0.05 * each, 1.0 * each))).objective for each in masks])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_search_and_scip_agree_with_enumerating_every_subset(name, seed):
    objective, limits = MODELS[name]
    best = best_subset(objective, limits, seed)
    for exact, within in ((False, 0.02), (True, 2e-4)):
        holdings = {"exactly": 3, "min_size": 0.05, "exact": exact}
        found = solve(random_problem({"objective": objective, "constraints": limits | {"holdings": holdings}}, seed, 9))
        assert np.count_nonzero(found.weights) == 3
        assert best - 1e-6 * abs(best) <= found.objective <= best + within * abs(best)


def test_a_search_that_proves_nothing_says_so_and_repeats():
    keys = {"preset": "min_te", "constraints": {"holdings": {"at_most": 8}}}
    found, again = (solve(random_problem(keys, 0, 40)) for _ in range(2))
    relaxed = solve(random_problem({"preset": "min_te"}, 0, 40))
    assert (found.status, found.solver) == ("feasible", "search")
    assert found.gap == pytest.approx(1 - relaxed.objective / found.objective)
    assert np.array_equal(found.weights, again.weights)
    largest = np.isin(np.arange(40), np.argsort(-relaxed.weights)[:8])
    assert found.objective < solve(random_problem({"preset": "min_te"}, 0, 40).under(Restriction.to(largest))).objective


def test_scip_stopped_at_its_node_limit_is_only_feasible():
    found = solve(
        random_problem(
            {"preset": "min_te", "constraints": {"holdings": {"at_most": 8, "exact": True, "node_limit": 1}}}, 0, 30
        )
    )
    assert (found.status, np.count_nonzero(found.weights)) == ("feasible", 8)
    assert found.gap > 0.01


@pytest.mark.parametrize("limit", [{"constraints": {"max_turnover": 0.05}}, {"penalties": {"trading": 1e-3}}])
def test_names_already_held_are_kept_when_trading_is_dear(limit):

    returns, index, *_ = random_frames(0, 40)
    held = pd.Series(0.125, returns.columns[:8])
    keys = {"preset": "min_te", **limit, "constraints": limit.get("constraints", {}) | {"holdings": {"at_most": 8}}}
    loyal, fresh = indexlab.optimize(returns, index, keys, holdings=held), indexlab.optimize(returns, index, keys)
    assert set(loyal.weights[loyal.weights > 0].index) == set(held.index) != set(fresh.weights[fresh.weights > 0].index)


def test_a_count_that_a_risk_limit_rules_out_is_infeasible_with_what_can_be_reached():
    limits = {"holdings": {"at_most": 2}, "max_tracking_error": 0.03}
    problem = random_problem({"preset": "min_te", "constraints": limits}, 0, 10)
    found = solve(problem)
    assert found.status == "infeasible"
    assert least_miss(limits, problem.window) > TOLERANCE
    assert found.reason.startswith("holdings at most 2 conflicts with")
    assert "max_tracking_error 0.0" in found.reason.split(". ")[-1]
