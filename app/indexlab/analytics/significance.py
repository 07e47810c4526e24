"""Whether two track records really differ: a paired, studentised circular block bootstrap.

Ledoit and Wolf (2008, 2011) do this for the Sharpe ratio and the variance. It carries over to the other
metrics because each is a smooth function of a few means; for CVaR that holds with the VaR kept at its sample
value, which changes nothing to first order, since the VaR minimises CVaR's formula.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track, return_metrics
from indexlab.arrays import Matrix, Vector
from indexlab.optimization.tails import quantile

LEVEL = 0.05
DRAWS = 5000
LEAST_BLOCKS = 5
SOLVER_NOISE = 1e-7  # returns closer than this are the same
ALTERNATIVES = ("two-sided", "greater", "less", "better")
_STEP = 1e-30  # of the complex-step derivative, which has no rounding error to balance


def default_block_length(count: int) -> int:
    """Long, since volatility clusters: with the usual cube root, equal tracking errors "differ" 13% of the time."""
    return max(1, min(round(1.5 * count**0.5), count // LEAST_BLOCKS))


def _tail_loss(net: Vector) -> Vector:
    """The series whose mean is the 95% CVaR."""
    value_at_risk = quantile(-net, 0.95)
    return value_at_risk + np.maximum(-net - value_at_risk, 0) / 0.05


def _with_squares(series: Vector) -> list[Vector]:
    return [series, series**2]


def _volatility(means: np.ndarray) -> np.ndarray:
    return np.sqrt(means[1] - means[0] ** 2)


def _mean_to_volatility(means: np.ndarray) -> np.ndarray:
    return means[0] / _volatility(means)


@dataclass(frozen=True)
class _Statistic:
    """A metric, as a function of the means of some series."""

    series: Callable[[Track], list[Vector]]
    of_means: Callable[[np.ndarray], np.ndarray]
    is_risk: bool = False  # whether less is better


STATISTICS = {
    "sharpe": _Statistic(
        series=lambda track: _with_squares(track.net - track.risk_free),
        of_means=_mean_to_volatility,
    ),
    "variance": _Statistic(
        series=lambda track: _with_squares(track.net),
        of_means=lambda means: 2 * np.log(_volatility(means)),
        is_risk=True,
    ),
    "cvar_95": _Statistic(
        series=lambda track: [_tail_loss(track.net)],
        of_means=lambda means: means[0],
        is_risk=True,
    ),
    "mean_to_cvar": _Statistic(
        series=lambda track: [track.net, _tail_loss(track.net)],
        of_means=lambda means: means[0] / means[1],
    ),
    "sortino": _Statistic(
        series=lambda track: [track.net, np.minimum(track.net, 0) ** 2],
        of_means=lambda means: means[0] / np.sqrt(means[1]),
    ),
    "information_ratio": _Statistic(
        series=lambda track: _with_squares(track.active),
        of_means=_mean_to_volatility,
    ),
    "tracking_error": _Statistic(
        series=lambda track: _with_squares(track.active),
        of_means=_volatility,
        is_risk=True,
    ),
    "excess_mean_to_cvar": _Statistic(
        series=lambda track: [track.net - track.risk_free, _tail_loss(track.net)],
        of_means=lambda means: means[0] / means[1],
    ),
}
USUAL = tuple(name for name in STATISTICS if name != "excess_mean_to_cvar")


@dataclass(frozen=True)
class _Blocks:
    """The bootstrap's draws. All tracks are resampled by the same, which pairs the tests."""

    length: int
    starts: np.ndarray  # each block's first row, as draws by blocks


@dataclass(frozen=True)
class _Resampled:
    value: float
    influence: Vector  # each date's first-order effect on the value
    draws: Vector
    block_influence: Matrix  # each drawn block's, by draw


@dataclass(frozen=True)
class _Verdict:
    p_value: float
    margin: float  # half the width of the interval, in the statistic's units


@dataclass(frozen=True)
class _PairTest:
    """A row of `compare_pairs`."""

    model: str
    baseline: str
    metric: str
    value: float
    baseline_value: float
    difference: float
    lower: float
    upper: float
    p_value: float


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
    date_count = len(next(iter(tracks.values())).net)
    random = np.random.default_rng(seed)
    blocks = _Blocks(block, starts=random.integers(date_count, size=(draws, round(date_count / block))))
    reported = {name: _reported_metrics(track) for name, track in tracks.items()}

    tests: list[_PairTest] = []
    for metric in tested:
        values = {name: reported[name][metric] for name in tracks}
        tests += _test_metric(metric, tracks, pairs, values=values, blocks=blocks, alternative=alternative)
    place_of = {pair: place for place, pair in enumerate(pairs)}
    tests.sort(key=lambda test: place_of[test.model, test.baseline])

    table = pd.DataFrame(map(vars, tests), columns=[column.name for column in fields(_PairTest)])
    return table.assign(adjusted_p_value=_holm(table["p_value"]))


def _holm(p_values: pd.Series) -> pd.Series:
    ascending = p_values.dropna().sort_values()
    tests_left = np.arange(len(ascending), 0, -1)
    return (ascending * tests_left).cummax().clip(upper=1)


def _reported_metrics(track: Track) -> dict[str, float]:
    """The values to show, which are the leaderboard's."""
    values = return_metrics(track.net, track.benchmark, track.risk_free, track.periods_per_year)
    values["variance"] = values["volatility"] ** 2
    if track.is_index:
        values["information_ratio"] = 0.0
    return values


def _test_metric(
    metric: str,
    tracks: Mapping[str, Track],
    pairs: Sequence[tuple[str, str]],
    *,
    values: Mapping[str, float],
    blocks: _Blocks,
    alternative: str,
) -> Iterator[_PairTest]:
    statistic = STATISTICS[metric]
    sign = _sign_of(alternative, statistic)
    resampled: dict[str, _Resampled] = {}
    for model, baseline in pairs:
        if metric == "tracking_error" and tracks[baseline].is_index:
            continue
        # Each is large, so only the last pair's are kept. The next pair usually has one of them.
        resampled = {
            name: resampled.get(name) or _resample(statistic, tracks[name], blocks) for name in (model, baseline)
        }
        if np.abs(tracks[model].net - tracks[baseline].net).max() < SOLVER_NOISE:
            verdict = _Verdict(p_value=1.0, margin=0.0)
        else:
            verdict = _test(resampled[model], resampled[baseline], sign)

        difference = values[model] - values[baseline]
        if metric == "variance":  # tested as a ratio, shown as a difference
            with np.errstate(over="ignore"):  # no upper bound can be given where one date makes a variance
                lower, upper = values[model] * np.exp([-verdict.margin, verdict.margin]) - values[baseline]
        else:
            margin = _reporting_scale(metric, tracks[model]) * verdict.margin
            lower = difference - margin
            upper = difference + margin
        yield _PairTest(
            model=model,
            baseline=baseline,
            metric=metric,
            value=values[model],
            baseline_value=values[baseline],
            difference=difference,
            lower=lower,
            upper=upper,
            p_value=verdict.p_value if np.isfinite(difference) else np.nan,
        )


def _sign_of(alternative: str, statistic: _Statistic) -> int:
    """The sign of the difference that the alternative claims, or 0 for either."""
    better = -1 if statistic.is_risk else 1
    return {"greater": 1, "less": -1, "better": better}.get(alternative, 0)


def _reporting_scale(metric: str, track: Track) -> float:
    """The test is per period, on moments with the divisor T. Most metrics are annualised, and have T − 1."""
    if metric in ("cvar_95", "mean_to_cvar", "excess_mean_to_cvar"):
        return 1.0
    annualising = np.sqrt(track.periods_per_year)
    correction = np.sqrt((len(track.net) - 1) / len(track.net))
    if metric == "tracking_error":
        return annualising / correction
    return annualising * correction


def _gradient(statistic: _Statistic, means: Matrix) -> Matrix:
    """By each mean. `means` has a row for each series, and may have a column for each draw."""
    count = len(means)
    over_draws = [1] * (means.ndim - 1)
    steps = 1j * _STEP * np.eye(count).reshape(count, count, *over_draws)
    return np.array([np.imag(statistic.of_means(means + step)) for step in steps]) / _STEP


def _resample(statistic: _Statistic, track: Track, blocks: _Blocks) -> _Resampled:
    series = np.array(statistic.series(track))
    means = series.mean(axis=1)

    length = blocks.length
    wrapped = np.c_[np.zeros(len(series)), series, series[:, : length - 1]]
    running_sums = np.cumsum(wrapped, axis=1)
    means_by_start = (running_sums[:, length:] - running_sums[:, :-length]) / length
    block_means = means_by_start[:, blocks.starts]
    drawn_means = block_means.mean(axis=2)
    if not series.any():  # the index's own active return, whose ratio counts as zero
        no_influence = np.zeros(blocks.starts.shape)
        return _Resampled(value=0.0, influence=series[0], draws=drawn_means[0], block_influence=no_influence)

    with np.errstate(all="ignore"):
        influence = _gradient(statistic, means) @ (series - means[:, None])
        block_deviations = block_means - drawn_means[:, :, None]
        block_influence = np.einsum("md,mdb->db", _gradient(statistic, drawn_means), block_deviations)
        return _Resampled(
            value=float(statistic.of_means(means)),
            influence=np.nan_to_num(influence),
            draws=statistic.of_means(drawn_means),
            block_influence=np.nan_to_num(block_influence),
        )


def _test(model: _Resampled, baseline: _Resampled, sign: int) -> _Verdict:
    """Test no difference against one of this sign, or of either if it is 0."""
    difference = model.value - baseline.value
    influence = model.influence - baseline.influence
    block_influence = model.block_influence - baseline.block_influence
    block_count = block_influence.shape[1]

    # From as many separate blocks as a draw has, so that the sample's ratio and the draws' are alike.
    edges = np.linspace(0, len(influence), block_count, endpoint=False).astype(int)
    standard_error = float(np.linalg.norm(np.add.reduceat(influence, edges))) / len(influence)
    with np.errstate(all="ignore"):
        drawn_errors = np.sqrt(np.square(block_influence).mean(axis=1) / block_count)
        drawn_ratios = (model.draws - baseline.draws - difference) / drawn_errors
    drawn_ratios = drawn_ratios[np.isfinite(drawn_ratios)]
    if not len(drawn_ratios) or not standard_error > 0:
        return _Verdict(p_value=np.nan, margin=np.nan)

    if sign:
        is_as_extreme = sign * drawn_ratios >= sign * difference / standard_error
    else:
        is_as_extreme = np.abs(drawn_ratios) >= abs(difference) / standard_error
    critical_ratio = float(np.quantile(np.abs(drawn_ratios), 1 - LEVEL))
    return _Verdict(
        p_value=(np.count_nonzero(is_as_extreme) + 1) / (len(drawn_ratios) + 1),
        margin=critical_ratio * standard_error,
    )
