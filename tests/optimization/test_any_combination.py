"""Every objective with random constraints, checked by formulas written here."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexlab import InputError
from indexlab.market.needs import Need
from indexlab.optimization.objectives import built_in
from indexlab.optimization.solve import solve
from indexlab.optimization.solvers.convex import equations
from indexlab.optimization.solvers.convex.continuous import solve_continuous
from indexlab.optimization.solvers.convex.hinge import Hessian
from tests.optimization.test_objectives import RISKS, SCORES
from tests.support import examples, random_problem

TOLERANCE = 2e-6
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


def breaches(weights, limits, window):
    limits = {"budget": 1, "min_weight": 0} | limits
    own, index, in_a = window.returns @ weights, window.benchmark, weights[::2].sum()
    held, sectors, count = np.abs(weights[weights != 0]), limits.get("sectors", {}), limits.get("holdings", {})
    forced = 0 if limits["budget"] is None else limits["budget"] - window.holdings.sum()
    rules = {
        "budget": lambda x: abs(weights.sum() - x),
        "min_weight": lambda x: x - weights.min(),
        "max_weight": lambda x: weights.max() - x,
        "max_gross": lambda x: held.sum() - x,
        "max_turnover": lambda x: (np.abs(weights - window.holdings).sum() - abs(forced)) / 2 - x,
        "min_excess_return": lambda x: 50 * (x - (own - index).mean()),
        "dominance": lambda x: (
            50 * max(np.sort(index)[:k].mean() - np.sort(own)[:k].mean() for k in range(1, len(own) + 1))
        ),
        "max_volatility": lambda x: own.std(ddof=1) * 252**0.5 - x,
        "max_tracking_error": lambda x: (own - index).std(ddof=1) * 252**0.5 - x,
        "max_active_weight": lambda x: np.abs(weights - window.supplied[Need("index_weights")]).max() - x,
        "exclude": lambda x: abs(weights[1]),
        "sectors": lambda x: max(
            abs(in_a - window.supplied[Need("index_weights")][::2].sum()) - sectors.get("max_active_weight", 9),
            max(in_a, weights.sum() - in_a) - sectors.get("max_weight", 9),
            0.7 - in_a if "by_sector" in sectors else 0,
        ),
        "holdings": lambda x: max(
            len(held) - count.get("at_most", 9),
            abs(len(held) - count.get("exactly", len(held))),
            count.get("min_size", 0) - held.min(initial=9),
        ),
    }
    return [key for key, value in limits.items() if value is not None and rules[key](value) > TOLERANCE]


@pytest.mark.parametrize("kind", sorted(built_in()))
@settings(max_examples=examples(30))
@given(data=st.data(), seed=st.integers(0, 50))
def test_a_result_keeps_every_limit_or_says_why_there_is_none(kind, data, seed):
    keys = data.draw(specs(kind, CONVEX | INTEGRAL))
    try:
        problem = random_problem(keys, seed, length=40, invested=True)
    except InputError as error:
        assert "constraints." in str(error)
        return
    found = solve(problem)
    if found.status == "failed":
        assert "no lower bound" in found.reason
        assert None in (keys["constraints"].get("budget", 1), keys["constraints"].get("min_weight", 0))
    elif found.status == "infeasible":
        assert re.search("conflicts with|cannot be met|tangency|needs more", found.reason)
    else:
        assert breaches(found.weights, keys["constraints"], problem.window) == []
        assert not ((found.weights != 0) & (np.abs(found.weights) < 0.99e-6)).any()


@pytest.mark.parametrize("kind", sorted(set(built_in()) - {"mean_variance", "max_sharpe"}))
@settings(max_examples=examples(20))
@given(data=st.data(), seed=st.integers(0, 50), size=one_of([6, 50]))
def test_the_fast_path_agrees_with_the_general_one(kind, data, seed, size):
    keys = data.draw(specs(kind, CONVEX))
    fast, general = (solve_continuous(random_problem(keys, seed, size, 40, True), each) for each in (True, False))
    assert (fast.weights is None) == (general.weights is None)
    if fast.weights is not None:
        noise = 1e-7 / random_problem(keys).objective.scale
        assert fast.objective == pytest.approx(general.objective, rel=2e-5, abs=noise)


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


@pytest.mark.parametrize("kind", sorted(set(built_in()) - {"mean_variance", "max_sharpe"}))
@settings(max_examples=examples(6))
@given(data=st.data(), seed=st.integers(0, 50))
def test_the_space_of_the_dates_gives_the_optimum_of_that_of_the_assets(kind, data, seed):
    keys, found = data.draw(specs(kind, CONVEX)), []
    for saving in (0, np.inf):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(equations, "_FEW", 0)
            patch.setattr(equations, "_LEAST_SAVING", saving)
            found.append(solve_continuous(random_problem(keys, seed, 50, 30, True)))
    assert found[0].status == found[1].status
    noise = 1e-7 / random_problem(keys).objective.scale
    assert found[0].objective == pytest.approx(found[1].objective, rel=2e-5, abs=noise, nan_ok=True)


@pytest.mark.parametrize("preset", ["tracker", "cleir", "qr_ssd", "mq", "me", "czesd", "rmz_ssd", "minimum_variance"])
def test_with_many_more_assets_than_dates_no_matrix_of_the_assets_is_formed(preset, monkeypatch):
    monkeypatch.delattr(Hessian, "whole")
    found = solve(random_problem({"preset": preset, "constraints": {"min_excess_return": None}}, 1, 400, 40))
    assert found.solver == "interior_point"


@settings(max_examples=examples(60))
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
