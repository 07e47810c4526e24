"""Points and texts, before any store sees them."""

from datetime import date

import numpy as np

from indexlab.catalog.resolve import resolve
from indexlab.catalog.stored import StoredSpec
from indexlab.tracking import points, texts
from indexlab.tracking.points import NewMonths
from tests.support import model

DATES = np.array(["1969-12-31", "2024-01-30", "2024-01-31", "2024-02-28", "2024-03-01"], dtype="datetime64[D]")


def test_curves_leave_out_the_running_month_and_dates_before_1970():
    months = NewMonths(mirrored_until=None, last_date=date(2024, 3, 1))
    assert list(months.ends_among(DATES)) == [2, 3]


def test_curves_go_on_with_the_month_that_was_running():
    months = NewMonths(mirrored_until=date(2024, 2, 28), last_date=date(2024, 3, 1))
    assert list(months.ends_among(DATES)) == [3]


def test_a_date_is_stamped_at_noon():
    assert points.timestamp_of(date(1970, 1, 2)) == 36 * 3_600_000


def test_a_periods_metric_that_is_no_longer_defined_becomes_nan():
    lapsed = points.lapsed_metrics(["1y/sharpe", "live/sharpe", "wealth"], {"1y/sharpe": 0.5})
    assert list(lapsed) == ["live/sharpe"]
    assert np.isnan(lapsed["live/sharpe"])


def test_a_description_says_what_the_model_does():
    limits = {"holdings": {"at_most": 6}, "max_weight": 0.3}
    (spec,) = resolve(model("m", "sampled", constraints=limits, costs={"trade_bps": 2}))
    assert texts.description(StoredSpec.of(spec)) == (
        "Against idx, this model minimises the forecast tracking error against the index's weights. It keeps to at "
        "most 6 names and at most 30% in one name. It penalises trading. It rebalances monthly and on its triggers, "
        "from a window of 60 dates. Trading costs 2 bps."
    )
