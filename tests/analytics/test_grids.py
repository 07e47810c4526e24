"""Which models a chart joins with a line, and which are drawn first."""

import numpy as np
import pandas as pd

from indexlab.analytics.grids import Family, find_grids
from indexlab.analytics.metrics import Track
from indexlab.analytics.shortlist import shortlist
from indexlab.catalog.resolve import resolve
from indexlab.catalog.stored import StoredSpec
from indexlab.reports.grid_charts import grid_charts
from tests.support import model


def grids_of(**keys_by_model):
    specs = {}
    for name, keys in keys_by_model.items():
        (spec,) = resolve(model(name, **keys))
        specs[name] = StoredSpec.of(spec)
    return find_grids(specs)


def test_a_family_is_in_its_parameters_order_and_labelled_by_what_sets_it_apart():
    lag, window = grids_of(
        a={"window": 100, "lag": 1},
        b={"window": 20, "lag": 1},
        c={"window": 100, "lag": 0},
        d={"window": 20, "lag": 0},
    )
    assert (lag.parameter, window.parameter) == ("lag", "window")
    assert window.families == [Family("0", ["d", "c"]), Family("1", ["b", "a"])]


def test_models_that_differ_in_two_parameters_form_no_grid():
    assert grids_of(a={"window": 100, "lag": 1}, b={"window": 20, "lag": 0}) == []


def test_a_parameter_that_is_not_always_a_number_is_drawn_by_category():
    grids = grids_of(a={"rebalance": "monthly"}, b={"rebalance": 5})
    figures = pd.DataFrame({"sharpe": {"b": 2.0, "a": 1.0}})
    (chart,) = grid_charts(grids, figures, ["sharpe"])
    (line,) = chart.traces
    assert chart.layout["xaxis"]["type"] == "category"
    assert dict(zip(line["x"], line["y"], strict=True)) == {"monthly": 1, "5": 2}


def test_the_shortlist_takes_turns_and_passes_over_a_twin():
    active = np.random.default_rng(0).normal(0, 0.001, (7, 100))
    active[1] = active[0]
    dates = np.arange(100).astype("datetime64[D]")
    zeros = np.zeros(100)
    tracks = [Track(dates[0] - 1, dates, returns, zeros, zeros, 252, dates[:0], {}) for returns in active]
    found = shortlist(tracks, information_ratios=np.arange(7.0))
    assert found.places == [0, 6, 5, 2, 4]
    assert found.best_information_ratio == 6
