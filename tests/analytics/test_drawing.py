import re
from xml.etree import ElementTree

import numpy as np
import pytest

from indexlab.reports.charts import Chart, line, line_style
from indexlab.reports.drawing import svg
from tests.support import HOSTILE


def read(values, name="m", **layout):
    """The ticks' pixels by label, and the line's corners."""
    dates = np.datetime64("2010-01-01") + np.arange(len(values))
    chart = Chart(name, name, ".1~%", [line(name, dates, values, line_style(0))], layout=layout)
    drawn = ElementTree.fromstring(svg(chart))
    texts = {each.text: float(each.get("y")) - 4 for each in drawn.iter("text")}
    paths = [each.get("d") for each in drawn.iter("path") if each.get("class") == "trace"]
    return texts, np.array(re.findall(r"-?\d+", "".join(paths)), dtype=int).reshape(-1, 2).cumsum(axis=0)


def test_a_long_line_is_thinned_but_keeps_its_spikes_at_their_ticks():
    values = np.zeros(6000)
    values[[1234, 4321]] = 0.04, -0.02
    ticks, corners = read(values)
    assert len(corners) < 1300
    assert (corners[:, 1].min(), np.median(corners[:, 1]), corners[:, 1].max()) == tuple(
        ticks[label] for label in ("4%", "0%", "-2%")
    )


def test_a_logarithmic_axis():
    ticks, corners = read([0.001, 0.01, 1], yaxis={"type": "log"})
    assert list(corners[:, 1]) == [ticks[label] for label in ("0.1%", "1%", "100%")]


@pytest.mark.parametrize(("values", "count"), [([np.nan] * 3, 0), ([0.0], 1), ([0.5, 0.5], 2), ([1e-17, -1e-17], 2)])
@pytest.mark.parametrize("name", HOSTILE)
def test_flat_or_missing_values_and_names_that_stay_text(values, count, name):
    texts, corners = read(values, name)
    assert name in texts and len(corners) == count
