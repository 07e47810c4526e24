"""A part declares what it reads, and gets that and nothing else."""

from dataclasses import fields
from typing import Literal

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from indexlab import InputError, Needs, Objective, optimize
from indexlab.market.supply import SUPPLIES
from tests.support import random_frames

RETURNS, INDEX, WEIGHTS, FACTORS = random_frames()
SECTORS = pd.Series(list("AABBBC"), RETURNS.columns)


class Documented(Objective):
    """A plug-in with no `needs`, which uses every member that the first release's docs name."""

    kind: Literal["documented"] = "documented"

    def formulate(self, portfolio):
        window, spare = portfolio.window, cp.Variable()
        assert window.returns.shape == (window.length, window.size) == (len(window.benchmark), len(window.tickers))
        assert (window.date, window.holdings.sum()) == (RETURNS.index[-1], 0)
        portfolio.require(spare == cp.sum(portfolio.percent_returns + portfolio.percent_shortfall))
        return cp.sum_squares(portfolio.weights - window.benchmark_weights)

    def evaluate(self, weights, window):
        assert window.shortfall(weights).shape == window.benchmark.shape
        return float(np.square(weights - window.benchmark_weights).sum())


class Forgetful(Objective):
    """As much as can be in sector B."""

    kind: Literal["forgetful"] = "forgetful"

    def formulate(self, portfolio):
        return -cp.sum(portfolio.weights[portfolio.window.sectors == "B"])

    def evaluate(self, weights, window):
        return -float(weights[window.sectors == "B"].sum())


class Declaring(Forgetful):
    def needs(self):
        return Needs(sectors=True)


def test_every_kind_of_need_has_a_supply():
    assert set(SUPPLIES) == {field.name for field in fields(Needs)} - {"optional", "delay"}


def test_a_plug_in_with_no_needs_gets_the_index_weights_where_there_are_any():
    found = optimize(RETURNS, INDEX, objective=Documented(), index_weights=WEIGHTS)
    assert found.weights.to_list() == pytest.approx(WEIGHTS.to_list(), abs=1e-6)
    assert "the index has no weights" in optimize(RETURNS, INDEX, objective=Documented()).reason


def test_a_forgotten_need_fails_at_once_even_if_another_part_has_it():
    found = optimize(RETURNS, INDEX, objective=Forgetful(), sectors=SECTORS, constraints={"sectors": {"max_weight": 1}})
    assert (found.status, "Needs(sectors=True)" in found.reason) == ("failed", True)


def test_a_declared_need_is_met_or_refused():
    assert optimize(RETURNS, INDEX, objective=Declaring(), sectors=SECTORS).objective == pytest.approx(-1)
    with pytest.raises(InputError, match=r"objective: no asset has a sector\. Pass it as `sectors`"):
        optimize(RETURNS, INDEX, objective=Declaring())


def test_a_risk_model_of_the_first_stored_form_loads():
    stored = {"kind": "sample", "against": "returns", "factors": None, "confidence": None}
    assert optimize(RETURNS, INDEX, preset="minimum_variance", risk_model=stored).status == "optimal"
    with pytest.raises(InputError, match="need `kind: factor`"):
        optimize(RETURNS, INDEX, preset="minimum_variance", risk_model={"factors": "ff3"})
