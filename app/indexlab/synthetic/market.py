"""A seeded synthetic market, as the tables that a data vendor would send."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlab.market.readings import standardised

_SECTORS = ("Energy", "Financials", "Health Care", "Industrials", "Technology", "Utilities")
_FACTORS = ("Mkt-RF", "SMB", "HML", "RMW", "CMA", "Mom")
_DAILY_RISK_FREE = 0.00008
_REVIEW_EVERY = 126
_HALTED_FOR = 25  # dates, which always span a month's end
_DELISTING_RETURN = -0.3


@dataclass(frozen=True)
class SyntheticMarket:
    prices: pd.DataFrame  # date, ticker, adj_close, market_cap
    benchmark: pd.DataFrame  # date, level
    constituents: pd.DataFrame  # ticker, start_date, end_date
    factors: pd.DataFrame  # date, then one column of decimals a factor
    assets: pd.DataFrame  # ticker, name, sector, delisting_date, delisting_return


def synthetic_market(
    assets: int = 60, days: int = 1300, seed: int = 7, end: str = "2024-12-31", eventful: bool = False
) -> SyntheticMarket:
    """Fat-tailed factor and sector returns under a cap-weighted index of the largest five sixths.

    The index is reviewed twice a year, two assets list late, and one member is delisted. An `eventful` index is
    reviewed at quarters' ends, two large companies list and join it with no history, and two members are halted.
    """
    random = np.random.default_rng(seed)
    dates = pd.bdate_range(end=end, periods=days)
    tickers = np.array([f"SYN{number:03d}" for number in range(1, assets + 1)])
    sectors = np.arange(assets) % len(_SECTORS)

    def shocks(count: int) -> np.ndarray:
        return random.standard_t(5, (days, count)) * np.sqrt(3 / 5)

    turbulence = np.exp(0.3 * np.sin(np.arange(days) / 70 + random.uniform(0, 6)))[:, None]
    factors = turbulence * shocks(len(_FACTORS)) * [0.009, 0.004, 0.004, 0.003, 0.003, 0.005]
    factors[:, 0] += 0.0004
    loadings = np.vstack([random.normal(1, 0.2, assets), random.normal(0, 0.35, (len(_FACTORS) - 1, assets))])
    own = 0.004 * shocks(len(_SECTORS))[:, sectors] + random.uniform(0.007, 0.016, assets) * shocks(assets)
    returns = np.clip(_DAILY_RISK_FREE + factors @ loadings + turbulence * own, -0.25, 0.25)
    growth = np.cumprod(1 + returns, axis=0)
    caps = growth * random.lognormal(23, 0.8, assets)

    alive = np.ones((days, assets), dtype=bool)
    alive[: days // 5, -1] = alive[: days // 3, -2] = False
    failure = days * 3 // 4
    failed = np.argsort(-caps[failure, :-2])[assets // 3]
    alive[failure:, failed] = False
    returns[failure, failed] = _DELISTING_RETURN

    priced, reviews = alive.copy(), np.arange(0, days, _REVIEW_EVERY)
    if eventful:
        reviews = np.r_[0, np.flatnonzero(np.diff(dates.quarter))]
        for column, listing in ((-3, days * 3 // 5), (-4, days * 4 // 5)):
            alive[:listing, column] = priced[:listing, column] = False
            caps[:, column] *= np.quantile(caps[listing], 0.9) / caps[listing, column]
        for rank, begin in ((assets // 5, days * 2 // 3), (assets // 4, days * 9 // 10)):
            column, halt = np.argsort(-caps[begin, :-4])[rank], slice(begin, begin + _HALTED_FOR)
            # The index keeps it at its last price, and then takes the whole move.
            priced[halt, column], caps[halt, column], returns[halt, column] = False, caps[begin - 1, column], 0.0
            returns[halt.stop, column] = growth[halt.stop, column] / growth[begin - 1, column] - 1

    members = np.zeros_like(alive)
    for review, until in pairwise([*reviews, days]):
        largest = np.argsort(-caps[review] * alive[review])[: assets * 5 // 6]
        members[review:until, largest] = True
    members &= alive
    held = (caps * members)[:-1]
    level = 1000 * np.cumprod(np.r_[1, 1 + (held * returns[1:]).sum(axis=1) / held.sum(axis=1)])

    changes = np.diff(members.T.astype(int), axis=1, prepend=0, append=0)
    (who, starts), (_, ends) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    rows, columns = np.nonzero(priced)
    gone = np.arange(assets) == failed
    return SyntheticMarket(
        prices=pd.DataFrame(
            {
                "date": dates[rows],
                "ticker": tickers[columns],
                "adj_close": (growth * random.uniform(20, 200, assets))[priced],
                "market_cap": caps[priced],
            }
        ),
        benchmark=pd.DataFrame({"date": dates, "level": level}),
        constituents=pd.DataFrame(
            {"ticker": tickers[who], "start_date": dates[starts], "end_date": dates.insert(days, pd.NaT)[ends]}
        ),
        factors=pd.DataFrame({"date": dates, **dict(zip(_FACTORS, factors.T, strict=True)), "RF": _DAILY_RISK_FREE}),
        assets=pd.DataFrame(
            {
                "ticker": tickers,
                "name": [f"Synthetic company {number}" for number in range(1, assets + 1)],
                "sector": np.array(_SECTORS)[sectors],
                "delisting_date": pd.Series(dates[failure], index=range(assets)).where(gone),
                "delisting_return": np.where(gone, _DELISTING_RETURN, np.nan),
            }
        ),
    )


def synthetic_signals(market: SyntheticMarket, ic: float = 0.15, seed: int = 0) -> pd.DataFrame:
    """date, ticker, and three signals at each month's end: `carbon`, `esg` from 0 to 10, and `forecast`.

    The forecast is planted: it is made from the next month's returns, with noise that leaves this correlation.
    """
    random = np.random.default_rng(seed)
    prices = market.prices.pivot(index="date", columns="ticker", values="adj_close")
    ends = prices.groupby(prices.index.to_period("M")).tail(1)
    coming = (ends.shift(-1) / ends).apply(lambda row: standardised(row.to_numpy()), axis=1, result_type="broadcast")
    heavy = market.assets.set_index("ticker")["sector"].isin(["Energy", "Utilities"])[ends.columns].to_numpy()
    years = np.arange(len(ends))[:, None] / 12
    signals = {
        "forecast": ic * coming + np.sqrt(1 - ic**2) * random.standard_normal(ends.shape),
        "carbon": np.where(heavy, 500, 60) * random.lognormal(0, 0.7, len(heavy)) * 0.98**years + 0 * coming,
        "esg": (
            random.uniform(1, 9, len(heavy)) + 0.1 * random.standard_normal(ends.shape).cumsum(axis=0) + 0 * coming
        ).clip(0, 10),
    }
    table = pd.DataFrame({name: values.stack() for name, values in signals.items()}).round(3)
    return table[ends.stack().reindex(table.index).notna()].reset_index()


def synthetic_volumes(market: SyntheticMarket, seed: int = 0) -> pd.DataFrame:
    """date, ticker, traded_value: about 0.6% of the market cap a day."""
    shares = 0.006 * np.random.default_rng(seed).lognormal(0, 0.4, len(market.prices))
    return market.prices[["date", "ticker"]].assign(traded_value=(market.prices["market_cap"] * shares).round())
