"""A synthetic market in the shapes in which vendors send data, for the tutorial."""

import numpy as np
import pandas as pd

from indexlab.synthetic.market import synthetic_market, synthetic_signals, synthetic_volumes
from indexlab.units import PERCENT

_FUND_VALUE, _FUND_NAMES = 10_000_000, 40


def vendor_tables() -> dict[str, pd.DataFrame]:
    """By file name. The index has 100 members, and four years of history."""
    market = synthetic_market(assets=120, days=1040, eventful=True)
    prices = market.prices.assign(volume=synthetic_volumes(market)["traded_value"] / market.prices["adj_close"])
    days = market.benchmark["date"]
    caps = prices.pivot(index="date", columns="ticker", values="market_cap").ffill()

    snapshots = []
    for day in (days.iloc[0], *days.groupby(days.dt.to_period("M")).max()):
        spells = market.constituents
        members = caps.loc[day, spells["ticker"][(spells["start_date"] <= day) & ~(spells["end_date"] <= day)]]
        weights = (PERCENT * members / members.sum()).round(6).sort_values(ascending=False)
        snapshots.append(
            pd.DataFrame({"As Of Date": f"{day:%b %d, %Y}", "Ticker": weights.index, "Weight (%)": weights})
        )

    last = prices[prices["date"] == days.iloc[-1]].set_index("ticker")["adj_close"]
    largest = snapshots[-1]["Weight (%)"].head(_FUND_NAMES)
    shares = np.floor(_FUND_VALUE * largest / largest.sum() / last[largest.index]).astype(int)
    return {
        "prices.csv": pd.DataFrame(
            {
                "Date": prices["date"].dt.strftime("%m/%d/%Y"),
                "Symbol": prices["ticker"],
                "Adj Close": prices["adj_close"].round(4),
                "Volume": prices["volume"].round().astype(int),
            }
        ),
        "index.csv": market.benchmark.round({"level": 4}).set_axis(["Date", "Total Return Index"], axis=1),
        "weights.csv": pd.concat(snapshots),
        "securities.csv": market.assets.set_axis(["Ticker", "Name", "Sector", "Delisted", "Delisting Return"], axis=1),
        "scores.csv": synthetic_signals(market),
        "holdings.csv": pd.DataFrame({"Ticker": shares.index, "Shares": shares}),
    }
