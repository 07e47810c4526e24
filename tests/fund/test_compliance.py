"""Each limit's reading, on four assets and numbers that can be worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from indexlab.market.needs import Need
from indexlab.optimization.compliance import LimitState, breaches, read_limits
from indexlab.optimization.constraints import Constraints
from indexlab.optimization.parts import Constraint
from tests.support import random_problem

KEPT, NEAR, BROKEN, UNCHECKED = LimitState.KEPT, LimitState.NEAR, LimitState.BROKEN, LimitState.UNCHECKED

# Of S00 to S03. The sectors are A, B, A, B, and the issuer X has the last two.
WEIGHTS = np.array([0.40, 0.30, 0.25, 0.05])
HOLDINGS = np.array([0.30, 0.38, 0.27, 0.05])
INDEX_WEIGHTS = np.array([0.25, 0.25, 0.20, 0.30])
CARBON = np.array([10.0, 20.0, 40.0, 100.0])  # the portfolio has 25, and the index 45.5
CAPS = np.array([0.5, 0.28, np.nan, 0.1])
VOLUMES = np.array([2000.0, 400.0, 1000.0, 1000.0])  # for a fund worth 1,000
RETURNS = np.array([0.03, -0.02, 0.01, 0.02])  # of every asset, so also of the portfolio; their mean is 0.01
INDEX_RETURNS = np.array([0.0, 0.005, -0.025, 0.032])  # their mean is 0.003


class Signal:
    """What a window holds of a signal."""

    def __init__(self, values):
        self.own = values
        self.filled = values if np.isnan(values).all() else np.nan_to_num(values)


class Volumes:
    amounts = VOLUMES


@pytest.fixture(scope="module")
def window():
    plain = random_problem({"preset": "min_te"}, size=4).window
    supplied = {
        Need("index_weights"): INDEX_WEIGHTS,
        Need("sectors"): np.array(list("ABAB"), dtype=object),
        Need("issuers"): np.array(list("VWXX"), dtype=object),
        Need("volumes"): Volumes,
        Need("signals", "carbon"): Signal(CARBON),
        Need("signals", "caps"): Signal(CAPS),
        Need("signals", "lapsed"): Signal(np.full(4, np.nan)),
    }
    built = replace(
        plain,
        returns=np.tile(RETURNS[:, None], 4),
        benchmark=INDEX_RETURNS,
        mean_returns=np.full(4, RETURNS.mean()),
        mean_benchmark=INDEX_RETURNS.mean(),
        periods_per_year=4,
        filled=np.zeros((4, 4)),
        holdings=HOLDINGS,
        first_purchase=False,
        fund_value=1000.0,
        supplied=supplied,
        whole_universe=lambda: built,
        at_first=lambda signal: built.but(date=plain.date - np.timedelta64(1461, "D"), granted=frozenset(supplied)),
        _estimates={},
    )
    return built


def limits_of(window, **keys):
    return Constraints.model_validate(keys).parts(window.risk_model)


def read(window, key, keys, weights=WEIGHTS):
    readings = read_limits(limits_of(window, **keys), weights, window)
    (reading,) = (each for each in readings if each.key == key)
    return reading


def carbon(**keys):
    return {"exposures": {"carbon": keys}}


# The squares about the mean sum to 14e-4, and the active returns have the mean 0.007. Four dates are a year.
VOLATILITY = np.sqrt(14e-4 / 3 * 4)
TRACKING_ERROR = np.sqrt((0.023**2 + 0.032**2 + 0.028**2 + 0.019**2) / 3 * 4)
ISSUERS = {"concentration": {"max_weight": 0.35, "above": 0.35, "max_total": 0.5}}
CASES = [
    # key, the spec's constraints, value, bound, headroom, subject, state
    ("budget", {"budget": 0.9}, 1.0, 0.9, -0.1, None, BROKEN),
    ("min_weight", {}, 0.05, 0.0, 0.05, "S03", KEPT),
    ("min_weight", {"min_weight": 0.08}, 0.05, 0.08, -0.03, "S03", BROKEN),
    ("max_weight", {"max_weight": 0.5}, 0.4, 0.5, 0.1, "S00", KEPT),
    ("max_weight", {"max_weight": 0.42}, 0.4, 0.42, 0.02, "S00", NEAR),
    ("max_weight", {"max_weight": 0.35}, 0.4, 0.35, -0.05, "S00", BROKEN),
    ("max_weight", {"max_weight": "caps"}, 0.3, 0.28, -0.02, "S01", BROKEN),
    ("min_weight", {"min_weight": "caps"}, 0.4, 0.5, -0.1, "S00", BROKEN),
    ("max_active_weight", {"max_active_weight": 0.2}, 0.25, 0.2, -0.05, "S03", BROKEN),
    ("exclude", {"exclude": ["S02", "S03"]}, 0.25, 0.0, -0.25, "S02", BROKEN),
    ("exclude", {"exclude": ["ELSEWHERE"]}, 0.0, 0.0, 0.0, None, KEPT),
    ("max_gross", {"min_weight": None, "max_gross": 1.6}, 1.0, 1.6, 0.6, None, KEPT),
    ("max_turnover", {"max_turnover": 0.06}, 0.1, 0.06, -0.04, None, BROKEN),
    ("min_excess_return", {"min_excess_return": 0.002}, 0.007, 0.002, 0.005, None, KEPT),
    ("max_volatility", {"max_volatility": 0.04}, VOLATILITY, 0.04, 0.04 - VOLATILITY, None, BROKEN),
    ("max_tracking_error", {"max_tracking_error": 0.1}, TRACKING_ERROR, 0.1, 0.1 - TRACKING_ERROR, None, KEPT),
    ("dominance", {"dominance": "second_order"}, -0.02, -0.025, 0.005, "the mean of the worst 1", KEPT),
    ("dominance", {"dominance": "first_order"}, 0.03, 0.032, -0.002, "return 4 from the worst", BROKEN),
    ("sectors", {"sectors": {"max_weight": 0.6}}, 0.65, 0.6, -0.05, "A", BROKEN),
    ("sectors", {"sectors": {"min_weight": 0.33}}, 0.35, 0.33, 0.02, "B", NEAR),
    ("sectors", {"sectors": {"by_sector": {"B": {"max_active_weight": 0.15}}}}, 0.2, 0.15, -0.05, "B", BROKEN),
    ("holdings", {"holdings": {"at_most": 3}}, 4, 3, -1, None, BROKEN),
    ("holdings", {"holdings": {"at_most": 6}}, 4, 6, 2, None, KEPT),
    ("holdings", {"holdings": {"exactly": 6}}, 4, 6, -2, None, BROKEN),
    ("holdings", {"holdings": {"at_most": 6, "min_size": 0.08}}, 0.05, 0.08, -0.03, "S03", BROKEN),
    ("exposures.carbon.max", carbon(max=20), 25, 20, -5, None, BROKEN),
    ("exposures.carbon.min", carbon(min=20), 25, 20, 5, None, KEPT),
    ("exposures.carbon.min_active", carbon(min_active=-21), -20.5, -21, 0.5, None, NEAR),
    ("exposures.carbon.max_ratio", carbon(max_ratio=0.5), 25 / 45.5, 0.5, 0.5 - 25 / 45.5, None, BROKEN),
    ("exposures.carbon.yearly_cut", carbon(max=320, yearly_cut=0.5), 25, 20, -5, None, BROKEN),  # after four years
    ("screens.carbon.max", {"screens": {"carbon": {"max": 50}}}, 0.05, 0.0, -0.05, "S03", BROKEN),
    ("screens.caps.missing", {"screens": {"caps": {"missing": "drop"}}}, 0.25, 0.0, -0.25, "S02", BROKEN),
    ("concentration.max_weight", ISSUERS, 0.4, 0.35, -0.05, "V", BROKEN),
    ("concentration.max_total", ISSUERS, 0.4, 0.5, 0.1, None, KEPT),
    ("min_trade", {"min_trade": 0.05}, 0.02, 0.05, -0.03, "S02", BROKEN),
    ("max_participation", {"max_participation": 0.15}, 0.2, 0.15, -0.05, "S01", BROKEN),
]


@pytest.mark.parametrize(("key", "keys", "value", "bound", "headroom", "subject", "state"), CASES)
def test_a_reading_is_in_the_limits_own_units(window, key, keys, value, bound, headroom, subject, state):
    reading = read(window, key, keys)
    assert (reading.value, reading.bound, reading.headroom) == pytest.approx((value, bound, headroom), abs=1e-12)
    assert (reading.subject, reading.state) == (subject, state)


def test_every_kind_of_limit_is_worked_by_hand():
    assert {key.partition(".")[0] for key, *_ in CASES} == set(Constraints.model_fields)


def test_an_issuers_assets_count_together(window):
    reading = read(window, "concentration.max_weight", ISSUERS, weights=np.array([0.3, 0.26, 0.22, 0.22]))
    assert (reading.subject, reading.value) == ("X", pytest.approx(0.44))


def test_kept_sectors_are_read_on_the_band_that_is_most_used(window):
    """A has 0.05 of 0.7 left. B has less in weight, 0.04, but that is more of its 0.39."""
    bands = {"by_sector": {"A": {"max_weight": 0.7}, "B": {"max_weight": 0.39}}}
    reading = read(window, "sectors", {"sectors": bands})
    assert (reading.subject, reading.message) == ("A", "sectors is 93% used")


def test_a_limit_that_cannot_be_checked_hides_no_other(window):
    limits = limits_of(window, exposures={"lapsed": {"max": 1}, "carbon": {"max": 20}})
    *_, lapsed, carbon = read_limits(limits, WEIGHTS, window)
    assert (lapsed.state, carbon.state) == (UNCHECKED, BROKEN)
    assert np.isnan([lapsed.value, lapsed.bound, lapsed.headroom]).all()
    assert breaches(limits, WEIGHTS, window) == [
        "exposures.lapsed.max cannot be checked, for lack of values",
        "exposures.carbon.max 20 is missed: the exposure is 25, and its limit 20",
    ]


def test_weights_that_are_not_numbers_keep_no_limit(window):
    reading = read(window, "max_weight", {"max_weight": 0.5}, weights=np.array([np.nan, 0.3, 0.3, 0.4]))
    assert (reading.is_kept, reading.state) == (False, UNCHECKED)


def test_a_frozen_holding_is_not_excused(window):
    frozen = window.but(frozen=np.array([True, False, False, False]))
    assert read(frozen, "max_weight", {"max_weight": 0.35}).state == BROKEN


def test_a_limit_that_does_not_apply_has_no_reading(window):
    readings = read_limits(limits_of(window, max_turnover=0.01), WEIGHTS, window.but(first_purchase=True))
    assert [reading.key for reading in readings] == ["budget", "min_weight"]


class FirstTwo(Constraint):
    """A user's own limit, with no `measure`."""

    def formulate(self, portfolio, slack):
        return [portfolio.times(np.array([1, 1, 0, 0])) <= 0.6 + slack]

    def violation(self, weights, window):
        return weights[0] + weights[1] - 0.6

    def describe(self, window, slack=0.0):
        return "first_two 0.6"


def test_a_users_own_limit_is_read_by_its_violation(window):
    (reading,) = read_limits({"first_two": FirstTwo()}, WEIGHTS, window)
    assert (reading.value, reading.bound, reading.headroom) == pytest.approx((0.1, 0.0, -0.1))
    assert (reading.state, reading.message) == (BROKEN, "first_two 0.6 is missed by 0.1")


def test_a_kept_limit_is_not_measured_until_its_numbers_are_asked_for(window):
    class NeverMeasured(FirstTwo):
        def measure(self, weights, window):
            raise AssertionError("measured")

    assert breaches({"first_two": NeverMeasured()}, np.full(4, 0.25), window) == []
