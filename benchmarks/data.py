"""The market that benchmarks run on, real where it is at hand and else synthetic, and the models that they share.

Earlier releases' code imports this module too, so it keeps to the public interface.
"""

from pathlib import Path
from typing import Any

from indexlab import Workspace

try:
    from indexlab.synthetic.market import synthetic_market
except ModuleNotFoundError:  # where the releases up to 2305aeb have it
    from indexlab.market.synthetic import synthetic_market

DATA = Path(__file__).parent.parent.parent / "shared" / "data"
RECORD_START = "2012-01-03"  # 13 years before the data ends
NIGHT_WINDOWS = list(range(325, 501, 25))  # for a night of 40 models
STUDY = {
    "name": "rasp",
    "index": "sp500",
    "universe": "top100",
    "end": "2022-12-30",
    "assets": [4, 16],
    "models": [{"preset": "rasp"}],
}


def paper_models(windows: list[int], rebalance: int = 21) -> list[dict[str, Any]]:
    """Five models for each window, on the index's members."""
    shared = {"index": "sp500", "start": RECORD_START, "rebalance": rebalance, "grid": {"window": windows}}
    return [{"preset": preset, **shared} for preset in ("qr_ssd", "qr", "min_cvar", "cleir", "tracker")]


def load_sp500(space: Workspace) -> Workspace:
    """The indices sp500, top100 and top400, with sectors and the five factors."""
    folder = DATA / "sp500"
    space.import_prices(folder / "adj_close.csv.gz")
    space.import_benchmark(folder / "SPY_daily.csv", "sp500")
    space.import_constituents(folder / "membership.csv", "sp500")
    for index in ("top100", "top400"):
        space.import_constituents(folder / f"{index}_weights.csv", index)
    space.import_assets(folder / "sectors.csv")
    space.import_factors(DATA / "french" / "F-F_Research_Data_5_Factors_2x3_daily_CSV.zip")
    return space


def load_whole(space: Workspace) -> Workspace:
    """The index `whole`: every member of the S&P 500 with its daily weight."""
    folder = DATA / "sp500-whole"
    space.import_prices(folder / "prices.csv.gz")
    space.import_benchmark(folder / "index.csv", "whole")
    space.import_constituents(folder / "weights.csv.gz", "whole")
    space.import_assets(folder / "assets.csv")
    return space


def load_synthetic(space: Workspace, assets: int = 500, days: int = 3900) -> Workspace:
    """A synthetic market under the same names."""
    market = synthetic_market(assets, days)
    space.import_prices(market.prices.drop(columns="market_cap"))
    space.import_benchmark(market.benchmark, "sp500")
    space.import_constituents(market.constituents, "sp500")
    opening = market.prices[market.prices["date"] == market.prices["date"].min()]
    for count in (100, 400):
        space.import_constituents(
            opening.nlargest(count, "market_cap")[["date", "ticker", "market_cap"]], f"top{count}"
        )
    space.import_assets(market.assets)
    space.import_factors(market.factors, "decimal")
    return space
