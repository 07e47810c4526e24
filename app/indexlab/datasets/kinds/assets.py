"""Facts about companies: names, sectors, issuers and delistings."""

from datetime import date

from indexlab.datasets.description import Dataset, Import
from indexlab.datasets.facts import Fact
from indexlab.datasets.keywords import AssetKeywords
from indexlab.datasets.moment import END_OF_TIME, Moment
from indexlab.datasets.view import TICKER, View

# A ticker has a row for each company that used it, and a company is told by the date on which it ended.
LAST_DATE = f"coalesce(delisting_date, {END_OF_TIME})"


def sectors(moment: Moment) -> str:
    """A query of each `asset` with its `sector`. The present ticker's prevails over a former one's."""
    return f"""
        SELECT asset, arg_max(sector, (coalesce(priority, 0) = 0, ticker)) AS sector
        FROM {moment.identified("assets", on=LAST_DATE)}
        GROUP BY asset"""


def _views(moment: Moment) -> list[View]:
    columns = {
        **TICKER,
        "name": "The company.",
        "sector": "Its sector, for all dates.",
        "delisting_date": "When a holding becomes cash.",
        "delisting_return": "Earned on that date, on top of any price change.",
        "issuer": "What `concentration` groups it under; NULL if it stands alone.",
    }
    rows = moment.by_asset("assets", on=LAST_DATE)
    return [View("assets", "Names, sectors, delistings.", columns, f"FROM {rows}")]


DATASET = Dataset(
    table="assets",
    columns={
        "ticker": str,
        "name": str,
        "sector": str,
        "issuer": str,
        "delisting_date": date,
        "delisting_return": float,
    },
    replaces=("ticker",),
    builds_on=("ticker",),
    store="assets:store_assets",
    views=_views,
    imports=(
        Import(
            name="assets",
            help="Names, sectors, former tickers, and delisting dates and returns.",
            reader="assets:read_assets",
            keywords=AssetKeywords,
        ),
    ),
    supplies={"sectors": "Sectors", "issuers": "Issuers"},
    facts=(
        Fact(
            label="the delisting",
            value="coalesce(delisting_return, 0)",
            where="delisting_date IS NOT NULL",
            ticker="ticker",
            date="delisting_date",
        ),
        # A signal's missing values are filled from the sector.
        Fact(
            label="the sector",
            value="sector",
            where="sector IS NOT NULL",
            ticker="ticker",
            needs=("sectors", "signals"),
        ),
        Fact(label="the issuer", value="issuer", where="issuer IS NOT NULL", ticker="ticker", needs=("issuers",)),
    ),
    order=4,
)
