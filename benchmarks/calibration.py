"""How often each test of `compare` rejects at 5%, on synthetic pairs with fat tails and serial dependence."""

import argparse
from itertools import product

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.analytics.selection import deflated_sharpe
from indexlab.analytics.significance import compare_pairs, default_block_length


def synthetic_pair(random: np.random.Generator, length: int, planted: bool) -> dict[str, Track]:
    """An index and two models with active returns of one law: AR(1) with GARCH(1, 1) and Student's t(6) shocks.

    The planted difference gives the first model a higher mean and less risk.
    """
    shocks = random.standard_t(6, (length + 100, 3)) * np.sqrt(4 / 6)
    series, variance, last = np.zeros_like(shocks), np.ones(3), np.zeros(3)
    for row, shock in enumerate(shocks):
        variance = 0.07 + 0.05 * last**2 + 0.88 * variance
        last = np.sqrt(variance) * shock
        series[row] = 0.2 * series[row - 1] + last
    index, one, other = (series[100:] * [0.01, 0.002, 0.002] + [0.0004, 0, 0]).T
    if planted:
        one = 0.5 * one + 0.0004 - 0.07 * index
    dates, none = np.arange(length).astype("datetime64[D]"), np.zeros(length)
    return {
        name: Track(dates[0] - 1, dates, index + active, index, none, 252, dates[:0], {})
        for name, active in (("a", one), ("b", other))
    }


def false_skill_rates(contests: int, length: int, seed: int = 0) -> pd.Series:
    """How often the best of some trials is given a deflated Sharpe ratio over 0.95, with and without true skill.

    A replica that pays a fee is a trial whose ratio is vast and negative.
    """
    random, rates = np.random.default_rng(seed), {}
    for trials, replicas, skill in product((5, 30), (0, 1), (0, 0.2)):
        found = []
        for _ in range(contests):
            active = random.standard_t(6, (length, trials)) * np.sqrt(4 / 6)
            active[:, 0] += skill
            ratios = np.r_[active.mean(axis=0) / active.std(axis=0, ddof=1), [-50.0] * replicas]
            found.append(deflated_sharpe(active[:, np.argmax(ratios)], ratios) > 0.95)
        rates[trials, replicas, skill] = np.mean(found)
    return pd.Series(rates).rename_axis(["trials", "replicas", "skill"])


def rejection_rates(pairs: int, length: int, draws: int, planted: bool, seed: int = 0) -> pd.Series:
    random, block = np.random.default_rng(seed), default_block_length(length)
    tests = [
        compare_pairs(synthetic_pair(random, length, planted), [("a", "b")], draws, block, number)
        for number in range(pairs)
    ]
    return (pd.concat(tests).set_index("metric")["p_value"] < 0.05).groupby("metric", sort=False).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--pairs", 1000), ("--length", 1260), ("--draws", 5000)):
        parser.add_argument(flag, type=int, default=default)
    given = parser.parse_args()
    rates = {
        "no difference": rejection_rates(given.pairs, given.length, given.draws, False),
        "planted difference": rejection_rates(given.pairs // 5, given.length, given.draws, True),
    }
    print(pd.DataFrame(rates).to_string(float_format="{:.1%}".format))
    print(false_skill_rates(given.pairs, given.length).unstack().to_string(float_format="{:.1%}".format))
