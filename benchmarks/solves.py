"""One rebalance against another way to solve it. Our side includes cutting the window and checking the answer."""

import json
import subprocess
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import literal
from benchmarks.harness import Bench, show, timed
from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.optimization.window import Window
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.windows import cut_window

DATES = ("2014-12-31", "2017-12-29", "2020-12-31", "2023-12-29")
PEER = Path(__file__).parent.parent / ".venv-peer" / "bin" / "python"
Literal = Callable[[Window, np.ndarray, Any], float]  # of the window, the holdings and the spec


def _specs(preset: str, **keys: Any) -> list[Spec]:
    return [each for spec in resolve({"preset": preset, "index": "any", **keys}) for each in spec.candidates]


def _decide(market: Market, row: int, specs: list[Spec], held: Allocation | None) -> list[float]:
    """The candidates of one tuned model share their window, as they do in a run; separate models do not."""
    shared = Rebalancer(market, row) if specs[0].name == specs[-1].name else None
    found = [(shared or Rebalancer(market, row)).decide(spec, held).solution for spec in specs]
    for each in found:
        assert each.weights is not None, each.reason
    return [each.objective for each in found]


def _agreement(ours: Sequence[float], theirs: Sequence[float]) -> str:
    difference = float(np.max(np.abs(np.array(ours) / theirs - 1)))
    if not difference < 1e-3:
        raise AssertionError(f"the two sides solve different problems: {ours} against {theirs}")
    return f"objectives within {difference:.0e}"


def _race(
    work: str, market: Market, specs: list[Spec], other: Literal, target: str, invested: bool = False,
    dates: Sequence[str] = DATES,
) -> None:  # fmt: skip
    """If `invested`, both sides start from the weights of 21 dates before."""
    ours, theirs = [], []
    for row in map(market.position, dates):
        held = Rebalancer(market, row - 21).decide(specs[0], None).after if invested else None
        window, columns = cut_window(market, specs[0], row)
        ours.append(timed(_decide, market, row, specs, held, repeats=3))
        theirs += [timed(other, window, held and held.over(columns), spec) for spec in specs]
    note = _agreement([value for _, values in ours for value in values], [value for _, value in theirs])
    show(work, *(sum(seconds for seconds, _ in side) / len(dates) for side in (theirs, ours)), target, note)


def qr_ssd(bench: Bench) -> None:
    def other(window: Window, held: np.ndarray, spec: Any) -> float:
        return literal.quantile_regression(window.returns, window.benchmark, 0.95, held, 0.0002, 0.25, 0.0005, True)

    specs = _specs("qr_ssd", universe="top100", window=250)
    _race("literal / qr_ssd, 250 × 100", bench.market("sp500", "top100"), specs, other, "≥ 500", True, DATES[1:3])


def linear(bench: Bench) -> None:
    others: dict[str, Literal] = {
        "qr": lambda window, held, _: literal.quantile_regression(window.returns, window.benchmark, 0.95, held, 0.0002),
        "min_cvar": lambda window, held, _: literal.tracking_cvar(window.returns, window.benchmark, 0.95, held, 0.0002),
        "cleir": lambda window, held, _: literal.tracking_cvar(window.returns, window.benchmark, 0.95, gross=1.5),
    }
    for preset, other in others.items():
        for size in (100, 400):
            market, specs = bench.market("sp500", f"top{size}"), _specs(preset, universe=f"top{size}", window=500)
            _race(f"literal / {preset}, 500 × {size}", market, specs, other, "≥ 5", invested=True)


def penalized(bench: Bench) -> None:
    def other(window: Window, held: np.ndarray, spec: Any) -> float:
        series, strength = (window.returns, window.benchmark), spec.penalties.active_weights.strength
        return literal.penalized_deviation(*series, window.benchmark_weights, spec.name == "me_net", strength, 0.5)

    for preset in ("mq_net", "me_net"):
        _race(f"literal / {preset}, 8 strengths, 500 × 100", bench.market("top100"), _specs(preset), other, "≥ 8")


def rasp(bench: Bench) -> None:
    def other(window: Window, held: np.ndarray, spec: Any) -> float:
        return literal.risk_score(window.returns, window.benchmark, spec.objective.risk, spec.objective.score)

    market = bench.market("sp500", "top100")
    specs = _specs("rasp", universe=list(market.labels[market.universe("top100")[-1]][::6][:16]))
    _race("literal / rasp, 25 pairs, 1000 × 16", market, specs, other, "≥ 20")


def enhanced(bench: Bench) -> None:
    """The other side is handed our covariance; ours is timed with estimating it."""
    market, specs = bench.market("top400"), _specs("enhanced")
    covariances = {
        market.dates[row]: 252 * cut_window(market, specs[0], row)[0].risk.covariance
        for row in map(market.position, DATES)
    }

    def other(window: Window, held: np.ndarray, spec: Any) -> float:
        alpha = literal.momentum_alpha(window.returns, window.benchmark)
        return literal.enhanced(alpha, covariances[window.date], window.benchmark_weights, window.sectors, held)

    _race("literal / enhanced, 250 × 400", market, specs, other, "≥ 3", invested=True)


def min_te(bench: Bench) -> None:
    market, specs = bench.market("sp500", "top400"), _specs("min_te", universe="top400", window=500)
    rows = [market.row_of(day) for day in DATES[:3]]
    windows = [cut_window(market, specs[0], row)[0] for row in rows]
    saved = bench.scratch / "windows.npz"
    np.savez(saved, returns=[each.returns for each in windows], index=[each.benchmark for each in windows])
    answers = json.loads(subprocess.check_output([PEER, Path(__file__).with_name("peer.py"), saved]))
    theirs = np.array([answer[:2] for answer in answers])
    seconds, values = zip(*(timed(_decide, market, row, specs, None, repeats=3) for row in rows), strict=True)
    note = _agreement([value for (value,) in values], list(theirs[:, 1]))
    show("skfolio / min_te, 500 × 400", theirs[:, 0].mean(), float(np.mean(seconds)), "≥ 10", note)


def robust(bench: Bench) -> None:
    market, seconds = bench.market("top400", needs=_specs("robust_ff5")[0].needs), {}
    for preset in ("mixture_eit", "mixture_deit", "nominal_factor", "robust_ff3", "robust_ff5"):
        decide = partial(timed, _decide, market, repeats=2 if "mixture" in preset else 1)
        seconds[preset] = float(np.mean([decide(market.row_of(day), _specs(preset), None)[0] for day in DATES]))
        show(f"{preset}, 252 × 400 / one second", seconds[preset], 1.0, "≤ 5")
    show("mixture_deit / mixture_eit", seconds["mixture_deit"], seconds["mixture_eit"], "≤ 2")
