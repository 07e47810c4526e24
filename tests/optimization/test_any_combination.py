"""Every objective with random constraints, checked by formulas of the tests' own."""

import re

import hypothesis
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexlab import InputError
from indexlab.optimization.objectives import built_in
from indexlab.optimization.solve import solve
from indexlab.optimization.solvers.convex import equations
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from indexlab.optimization.solvers.convex.hinge import Hessian
from tests.optimization.literal_limits import TOLERANCE, breaches, greatest_mean, least_miss
from tests.optimization.test_objectives import RISKS, SCORES
from tests.support import examples, random_problem

WITH_A_FAST_PATH = sorted(set(built_in()) - {"mean_variance", "max_sharpe"})
one_of = st.sampled_from
PARAMETERS = {
    "risk_score": {"risk": one_of(RISKS), "score": one_of(SCORES), "centred": st.booleans()},
    "mixture_shortfall": {"order": one_of([1, 2]), "radius": one_of([0, 0.05]), "components": st.just(2)},
    "tracking_quantile": {"tau": one_of([0.05, 0.5, 0.95]), "centred": st.booleans()},
    "dominance_gap": {"scaled": st.booleans()},
    "expectile_deviation": {"tau": one_of([0.1, 0.5, 0.8])},
    "tracking_variance": {"shrinkage": one_of([0, 0.5]), "half_life": one_of([None, 20])},
}
CONVEX = {
    "budget": one_of([None, 0.9]),
    "min_weight": one_of([None, -0.1, 0.02]),
    "max_weight": one_of([0.15, 0.3, 0.6]),
    "max_gross": one_of([1.0, 1.3]),
    "max_turnover": one_of([0.0, 0.1, 0.4]),
    "min_excess_return": one_of([0.0, 0.0005, 0.01]),
    "dominance": st.just("second_order"),
    "max_volatility": one_of([0.05, 0.2]),
    "max_tracking_error": one_of([0.03, 0.1]),
    "max_active_weight": one_of([0.05, 0.3]),
    "sectors": one_of([{"max_active_weight": 0}, {"max_weight": 0.6}, {"by_sector": {"A": {"min_weight": 0.7}}}]),
    "exclude": st.just(["S01"]),
}
INTEGRAL = {
    "holdings": one_of(
        [{"at_most": 3}, {"exactly": 4, "min_size": 0.1}, {"at_most": 3, "min_size": 0.2, "exact": True}]
    )
}


def specs(kind, limits):
    chosen = st.lists(one_of(list(limits)), max_size=4, unique=True)
    penalties = {
        "trading": st.just(1e-4),
        "active_weights": one_of([{"strength": 1e-4, "l1_ratio": r} for r in (0, 0.5, 1)]),
    }
    return st.fixed_dictionaries(
        {
            "objective": st.fixed_dictionaries({"kind": st.just(kind), **PARAMETERS.get(kind, {})}),
            "constraints": chosen.flatmap(lambda keys: st.fixed_dictionaries({key: limits[key] for key in keys})),
            "penalties": st.fixed_dictionaries({}, optional=penalties),
        }
    )


def assert_no_portfolio(reason, limits, window):
    """A refusal keeps a fund in its old holdings, so it is checked like any other answer."""
    assert re.search("conflicts with|cannot be met|tangency|needs more", reason)
    if least_miss(limits, window) > TOLERANCE:
        return
    assert "tangency" in reason, "some portfolio keeps these limits"
    assert greatest_mean(limits, window) <= 1e-8, "some portfolio has a positive Sharpe ratio"


@pytest.mark.parametrize("kind", sorted(built_in()))
@settings(max_examples=examples(16))
@given(data=st.data(), seed=st.integers(0, 50))
def test_a_result_keeps_every_limit_or_there_is_none(kind, data, seed):
    keys = data.draw(specs(kind, CONVEX | INTEGRAL))
    limits = keys["constraints"]
    try:
        problem = random_problem(keys, seed, length=40, invested=True)
    except InputError as error:
        assert "constraints." in str(error)
        return
    found = solve(problem)
    if found.status == "failed":
        assert "no lower bound" in found.reason
        assert None in (limits.get("budget", 1), limits.get("min_weight", 0))
    elif found.status == "infeasible":
        assert_no_portfolio(found.reason, limits, problem.window)
    else:
        assert breaches(found.weights, limits, problem.window) == []
        assert not ((found.weights != 0) & (np.abs(found.weights) < 0.99e-6)).any()


def seeded_by(kind):
    """An inner function would draw the same examples for every kind."""
    if settings().derandomize:
        return hypothesis.seed(kind)
    return lambda function: function


def assert_mostly_fast(solvers):
    """A fast path may stall on a hard problem and hand it over, but then Clarabel is compared with itself."""
    assert solvers
    assert solvers.count("clarabel") <= len(solvers) / 3


@pytest.mark.parametrize("kind", WITH_A_FAST_PATH)
def test_the_fast_path_agrees_with_the_general_one(kind):
    solvers = []

    @seeded_by(kind)
    @settings(max_examples=examples(10))
    @given(data=st.data(), seed=st.integers(0, 50), size=one_of([6, 50]))
    def agree(data, seed, size):
        keys = data.draw(specs(kind, CONVEX))
        problem = random_problem(keys, seed, size, length=40, invested=True)
        fast = solve_continuous(problem, fast=True)
        # Posed afresh, so that it starts with none of the fast path's cutting planes.
        general = solve_continuous(random_problem(keys, seed, size, length=40, invested=True), fast=False)
        assert (fast.weights is None) == (general.weights is None)
        if fast.weights is not None:
            assert general.solver == "clarabel"
            assert fast.objective == pytest.approx(general.objective, rel=2e-5, abs=1e-7 / problem.objective.scale)
            solvers.append(fast.solver)

    agree()
    assert_mostly_fast(solvers)


@pytest.mark.parametrize("preset", ["min_te", "cleir", "qr", "qr_ssd", "min_cvar", "mq", "me", "mixture_deit"])
def test_the_papers_presets_take_a_fast_path(preset):
    found = solve(random_problem({"preset": preset, "constraints": {"min_excess_return": None}}, 1, 20, 120))
    assert found.solver in ("interior_point", "newton")


def test_a_wrong_answer_of_the_fast_path_is_caught_and_solved_again(monkeypatch):
    problem = random_problem({"preset": "min_te", "constraints": {"max_weight": 0.2}})
    right = solve(problem)
    monkeypatch.setattr(
        "indexlab.optimization.solvers.convex.structured.minimise", lambda program: (np.full(6, 0.5), 0.0)
    )
    found = solve(problem)
    assert (found.solver, found.objective) == ("clarabel", pytest.approx(right.objective, rel=1e-6))


@pytest.mark.parametrize("kind", WITH_A_FAST_PATH)
def test_the_space_of_the_dates_gives_the_optimum_of_that_of_the_assets(kind, monkeypatch):
    monkeypatch.setattr(equations, "_FEW", 0)
    solvers = []

    @seeded_by(kind)
    @settings(max_examples=examples(5))
    @given(data=st.data(), seed=st.integers(0, 50))
    def agree(data, seed):
        keys = data.draw(specs(kind, CONVEX))
        problem = random_problem(keys, seed, size=50, length=30, invested=True)
        monkeypatch.setattr(equations, "_LEAST_SAVING", 0)
        in_dates = solve_continuous(problem)
        monkeypatch.setattr(equations, "_LEAST_SAVING", np.inf)
        in_assets = solve_continuous(random_problem(keys, seed, size=50, length=30, invested=True))
        assert in_dates.status == in_assets.status
        if in_dates.weights is not None:
            noise = 1e-7 / problem.objective.scale
            assert in_dates.objective == pytest.approx(in_assets.objective, rel=2e-5, abs=noise)
            solvers.extend([in_dates.solver, in_assets.solver])

    agree()
    assert_mostly_fast(solvers)


@pytest.mark.parametrize("preset", ["tracker", "cleir", "qr_ssd", "mq", "me", "czesd", "rmz_ssd", "minimum_variance"])
def test_with_many_more_assets_than_dates_no_matrix_of_the_assets_is_formed(preset, monkeypatch):
    monkeypatch.delattr(Hessian, "whole")
    found = solve(random_problem({"preset": preset, "constraints": {"min_excess_return": None}}, 1, 400, 40))
    assert found.solver == "interior_point"


@settings(max_examples=examples(50))
@given(
    seed=st.integers(0, 50),
    objective=st.fixed_dictionaries(
        {
            "risk": one_of(RISKS),
            "score": one_of(SCORES),
            "centred": st.booleans(),
            "alpha": one_of([0.02, 0.05, 0.3, 0.5]),
            "beta": one_of([0, 0.5, 1]),
            "gamma": one_of([10, 100]),
        }
    ),
    limits=st.fixed_dictionaries(
        {"budget": one_of([None, 1, 0.9]), "min_weight": one_of([None, 0, 0.05]), "max_weight": one_of([None, 0.25])}
    ),
)
def test_the_compiled_method_agrees_with_the_general_one(seed, objective, limits):
    problem = random_problem({"objective": {"kind": "risk_score", **objective}, "constraints": limits}, seed, 6, 200)
    fast, general = (solve_continuous(problem, each) for each in (True, False))
    assert fast.solver == "compiled"
    assert fast.objective == pytest.approx(problem.value(fast.weights), rel=1e-7)
    assert fast.objective <= general.objective * (1 + 1e-7)
    assert fast.objective == pytest.approx(general.objective, rel=1e-4)
