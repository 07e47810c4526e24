"""Whether two track records really differ: a paired, studentised circular block bootstrap.

Ledoit and Wolf (2008, 2011) do this for the Sharpe ratio and the variance. It carries over to the other
metrics because each is a smooth function of a few means; for CVaR that holds with the VaR kept at its sample
value, which changes nothing to first order, since the VaR minimises CVaR's formula.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track, return_metrics
from indexlab.arrays import Matrix, Vector
from indexlab.optimization.tails import quantile

LEVEL = 0.05
DRAWS = 5000
LEAST_BLOCKS = 5
_STEP = 1e-30  # of the complex-step derivative, which has no rounding error to balance
_SAME = 1e-7  # returns closer than this differ by solver noise


def default_block_length(count: int) -> int:
    """Long, since volatility clusters: with the usual cube root, equal tracking errors "differ" 13% of the time."""
    return max(1, min(round(1.5 * count**0.5), count // LEAST_BLOCKS))


def _tail(net: Vector) -> Vector:
    threshold = quantile(-net, 0.95)
    return threshold + np.maximum(-net - threshold, 0) / 0.05


def _powers(series: Vector) -> list[Vector]:
    return [series, series**2]


def _spread(means: Any) -> Any:
    return np.sqrt(means[1] - means[0] ** 2)


@dataclass(frozen=True)
class _Statistic:
    series: Callable[[Track], list[Vector]]  # whose means it is a function of
    value: Callable[[Any], Any]
    is_risk: bool = False  # whether less is better


STATISTICS = {
    "sharpe": _Statistic(lambda t: _powers(t.net - t.risk_free), lambda m: m[0] / _spread(m)),
    "variance": _Statistic(lambda t: _powers(t.net), lambda m: 2 * np.log(_spread(m)), True),
    "cvar_95": _Statistic(lambda t: [_tail(t.net)], lambda m: m[0], True),
    "mean_to_cvar": _Statistic(lambda t: [t.net, _tail(t.net)], lambda m: m[0] / m[1]),
    "sortino": _Statistic(lambda t: [t.net, np.minimum(t.net, 0) ** 2], lambda m: m[0] / np.sqrt(m[1])),
    "information_ratio": _Statistic(lambda t: _powers(t.net - t.benchmark), lambda m: m[0] / _spread(m)),
    "tracking_error": _Statistic(lambda t: _powers(t.net - t.benchmark), _spread, True),
    "excess_mean_to_cvar": _Statistic(lambda t: [t.net - t.risk_free, _tail(t.net)], lambda m: m[0] / m[1]),
}
USUAL = tuple(STATISTICS)[:-1]
ALTERNATIVES = ("two-sided", "greater", "less", "better")


def _gradient(statistic: _Statistic, means: Matrix) -> Matrix:
    steps = 1j * _STEP * np.eye(len(means)).reshape(len(means), len(means), *[1] * (means.ndim - 1))
    return np.array([np.imag(statistic.value(means + step)) for step in steps]) / _STEP


@dataclass(frozen=True)
class _Resampled:
    value: float
    influence: Vector  # each date's first-order effect on the value
    draws: Vector
    block_influence: Matrix  # each drawn block's, by draw


def _resample(statistic: _Statistic, track: Track, starts: np.ndarray, block: int) -> _Resampled:
    series = np.array(statistic.series(track))
    means = series.mean(axis=1)
    running = np.cumsum(np.c_[np.zeros(len(series)), series, series[:, : block - 1]], axis=1)
    blocks = ((running[:, block:] - running[:, :-block]) / block)[:, starts]
    drawn = blocks.mean(axis=2)
    with np.errstate(all="ignore"):
        influence = _gradient(statistic, means) @ (series - means[:, None])
        by_block = np.einsum("md,mdb->db", _gradient(statistic, drawn), blocks - drawn[:, :, None])
        if not series.any():  # the index's own active return, whose ratio counts as zero
            return _Resampled(0.0, series[0], drawn[0], np.zeros(starts.shape))
        return _Resampled(
            float(statistic.value(means)), np.nan_to_num(influence), statistic.value(drawn), np.nan_to_num(by_block)
        )


def _test(one: _Resampled, other: _Resampled, side: int) -> tuple[float, float]:
    """The p-value of no difference against one of this sign (0: either), and the half-width of its interval."""
    difference, influence = one.value - other.value, one.influence - other.influence
    by_block = one.block_influence - other.block_influence
    # From as many separate blocks as a draw has, so that the sample's ratio and the draws' are alike.
    edges = np.linspace(0, len(influence), by_block.shape[1], endpoint=False).astype(int)
    error = float(np.linalg.norm(np.add.reduceat(influence, edges))) / len(influence)
    with np.errstate(all="ignore"):
        errors = np.sqrt(np.square(by_block).mean(axis=1) / by_block.shape[1])
        distances = (one.draws - other.draws - difference) / errors
    distances = distances[np.isfinite(distances)]
    if not len(distances) or not error > 0:
        return np.nan, np.nan
    beyond = side * distances >= side * difference / error if side else np.abs(distances) >= abs(difference) / error
    return (np.count_nonzero(beyond) + 1) / (len(distances) + 1), float(
        np.quantile(np.abs(distances), 1 - LEVEL)
    ) * error


def _rows(
    tracks: Mapping[str, Track],
    pairs: Sequence[tuple[str, str]],
    starts: np.ndarray,
    block: int,
    tested: Sequence[str],
    alternative: str,
) -> Iterator[tuple[Any, ...]]:
    reported = {name: return_metrics(t.net, t.benchmark, t.risk_free, t.periods_per_year) for name, t in tracks.items()}
    indices = {name for name, track in tracks.items() if track.net is track.benchmark}
    for name in indices:
        reported[name]["information_ratio"] = 0.0
    for metric in tested:
        statistic = STATISTICS[metric]
        side = {"greater": 1, "less": -1, "better": -1 if statistic.is_risk else 1}.get(alternative, 0)
        resampled: dict[str, _Resampled] = {}
        for model, baseline in pairs:
            if metric == "tracking_error" and baseline in indices:
                continue
            resampled = {
                name: resampled.get(name) or _resample(statistic, tracks[name], starts, block)
                for name in (model, baseline)
            }
            value, other = (reported[name].get(metric, reported[name]["volatility"] ** 2) for name in (model, baseline))
            difference, count = value - other, len(tracks[model].net)
            if np.abs(tracks[model].net - tracks[baseline].net).max() < _SAME:
                p_value, margin = 1.0, 0.0
            else:
                p_value, margin = _test(resampled[model], resampled[baseline], side)
            if metric == "variance":  # tested as a ratio, shown as a difference
                with np.errstate(over="ignore"):  # no upper bound can be given where one date makes a variance
                    lower, upper = value * np.exp([-margin, margin]) - other
            else:
                # The test is per period, on moments with divisor T; the metrics are yearly, with T − 1.
                root, correction = np.sqrt(tracks[model].periods_per_year), np.sqrt((count - 1) / count)
                factor = (
                    1.0 if "cvar" in metric else root / correction if metric == "tracking_error" else root * correction
                )
                lower, upper = difference - factor * margin, difference + factor * margin
            yield (
                model,
                baseline,
                metric,
                value,
                other,
                difference,
                lower,
                upper,
                p_value if np.isfinite(difference) else np.nan,
            )


def compare_pairs(
    tracks: Mapping[str, Track],
    pairs: Sequence[tuple[str, str]],
    draws: int,
    block: int,
    seed: int,
    tested: Sequence[str] = USUAL,
    alternative: str = "two-sided",
) -> pd.DataFrame:
    """The tests for each (model, baseline) of tracks on the same dates, with Holm's adjustment over them all."""
    count = len(next(iter(tracks.values())).net)
    starts = np.random.default_rng(seed).integers(count, size=(draws, round(count / block)))
    columns = ["model", "baseline", "metric", "value", "baseline_value", "difference", "lower", "upper", "p_value"]
    order = {pair: at for at, pair in enumerate(pairs)}
    table = pd.DataFrame(
        sorted(_rows(tracks, pairs, starts, block, tested, alternative), key=lambda row: order[row[:2]]),
        columns=columns,
    )
    known = table["p_value"].dropna().sort_values()
    return table.assign(adjusted_p_value=(known * np.arange(len(known), 0, -1)).cummax().clip(upper=1))
