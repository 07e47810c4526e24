"""Users' scores, by name, date and ticker."""

from datetime import date

from indexlab.datasets.description import Dataset, Import
from indexlab.datasets.facts import Fact
from indexlab.datasets.keywords import SignalKeywords
from indexlab.datasets.moment import END_OF_TIME, Moment
from indexlab.datasets.view import IMPORT, TICKER, View


def _views(moment: Moment) -> list[View]:
    columns = {
        "name": "The signal.",
        "date": "The date that it describes; NULL if it holds for all dates.",
        **TICKER,
        "value": "As imported.",
        "known_on": "The date plus the signal's delay: the first on which a model may use it.",
        **IMPORT,
    }
    rows = moment.by_asset("signals", on=f"coalesce(date, {END_OF_TIME})")
    return [View("signals", "Users' scores.", columns, f"FROM {rows}")]


_KEY = ("name", "date", "ticker")

DATASET = Dataset(
    table="signals",
    columns={"name": str, "date": date, "ticker": str, "value": float, "known_on": date},
    unique=_KEY,
    replaces=_KEY,
    builds_on=_KEY,
    store="signals:store_signals",
    views=_views,
    imports=(
        Import(
            name="signals",
            help="Scores by date and ticker: long with a column for each signal, or wide with --name.",
            reader="signals:read_signals",
            keywords=SignalKeywords,
        ),
    ),
    supplies={"signals": "Signals"},
    facts=(
        Fact(
            label="the signal",
            value="value",
            name="name",
            ticker="ticker",
            date="date",
            known_on="known_on",
            needs=("signals",),
        ),
    ),
)
