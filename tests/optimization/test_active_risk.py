"""The statistical risk model and the objectives of an index fund, against their formulas written out."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import indexlab
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.solve import solve
from tests.support import random_frames, random_problem


def literal_covariance(returns, index, components, half_life=250, share=0.3):
    weight = 0.5 ** (np.arange(len(index))[::-1] / half_life)
    weight /= weight.sum()
    filled, y = weight @ returns.isna().to_numpy(), index.to_numpy()
    r = returns.apply(lambda column: column.fillna(index)).to_numpy()
    r, y = r - weight @ r, y - weight @ y
    beta = weight @ (r * y[:, None]) / (weight @ y**2)
    residuals = r - np.outer(y, beta)
    s = np.sqrt(weight @ residuals**2)
    clipped = np.cov(np.clip(residuals, -4 * s, 4 * s).T, aweights=weight)
    c = clipped / np.sqrt(np.outer(np.diag(clipped), np.diag(clipped)))
    values, vectors = np.linalg.eigh(c)
    loadings = vectors[:, -components:] * np.sqrt(values[-components:])
    shrunk = share * c + (1 - share) * (loadings @ loadings.T + np.diag(1 - (loadings**2).sum(axis=1)))
    unknown = filled * (1.5 * np.median(s[filled < 0.05])) ** 2
    return weight @ y**2 * np.outer(beta, beta) + np.outer(s, s) * shrunk + np.diag(unknown)


@pytest.mark.parametrize("size", [8, 90])
def test_active_risk_matches_the_literal_problem_with_a_new_and_an_excluded_member(size):
    returns, index, weights, _ = random_frames(size=size, length=60)
    returns.iloc[:40, 1] = np.nan
    covariance, x = 1e4 * literal_covariance(returns, index, 3), cp.Variable(size, nonneg=True)
    limits = [cp.sum(x) == 1, x[0] == 0, x[1] <= weights.iloc[1]]
    literal = cp.Problem(cp.Minimize(cp.quad_form(x - weights.to_numpy(), cp.psd_wrap(covariance))), limits)
    literal.solve("CLARABEL", tol_gap_abs=1e-12)
    keys = {
        "objective": "active_risk",
        "risk_model": {"kind": "statistical", "components": 3},
        "index_weights": weights,
    }
    for way in ({"constraints": {"exclude": ["S00"]}}, {"universe": list(returns)[1:]})[: 1 + (size == 90)]:
        found = indexlab.optimize(returns, index, **keys, **way)
        assert found.objective == pytest.approx(literal.value / 1e4, rel=1e-4 if "constraints" in way else 0.01)
    assert indexlab.optimize(returns, index, **keys).weights.to_numpy() == pytest.approx(weights.to_numpy(), abs=1e-12)


@pytest.mark.parametrize("more", [{}, {"max_volatility": 5}, {"sectors": {"max_weight": 0.99}}])
def test_a_relative_distance_spreads_what_is_freed_in_proportion(more):
    returns, index, weights, _ = random_frames()
    keys = {"index_weights": weights, "sectors": dict(zip(returns, "xyxyxy", strict=True))}
    found = indexlab.optimize(returns, index, preset="replicate", constraints={"exclude": ["S00"]} | more, **keys)
    assert found.weights.iloc[1:].to_numpy() == pytest.approx(weights.iloc[1:] / weights.iloc[1:].sum())


def test_uncentred_tracking_variance_is_the_mean_squared_error():
    returns, index, *_ = random_frames(edge=0.003)
    free = {"budget": None, "min_weight": None}
    found = indexlab.optimize(
        returns, index, objective={"kind": "tracking_variance", "centred": False}, constraints=free
    )
    assert found.objective == pytest.approx(np.linalg.lstsq(returns, index)[1][0] / len(index))


@pytest.mark.parametrize("trading", [0, None])
def test_the_presets_trading_penalty_can_be_removed(trading):
    assert random_problem({"preset": "sampled"}).penalties
    assert not random_problem({"preset": "sampled", "penalties": {"trading": trading}}).penalties


@pytest.mark.parametrize("kind", ["active_risk", "tracking_cvar", "index_weight"])
def test_the_search_alone_comes_close_to_enumeration(kind, monkeypatch):
    monkeypatch.setattr("indexlab.optimization.solvers.holdings.search._FEW_SUBSETS", 0)
    keys = {"objective": kind, "risk_model": {"kind": "statistical", "components": 2}}
    free = random_problem(keys, 4, 12)
    best = min(
        solve(free.under(Restriction.to(np.isin(range(12), names)))).objective for names in combinations(range(12), 3)
    )
    found = solve(random_problem(keys | {"constraints": {"holdings": {"at_most": 3}}}, 4, 12))
    assert best - 1e-9 <= found.objective <= best * (1.05 if kind == "tracking_cvar" else 1.0001)
