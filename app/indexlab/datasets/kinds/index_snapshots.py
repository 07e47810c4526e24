"""An index's members on a date, perhaps with their weights. They come with `import constituents`."""

from datetime import date

from indexlab.datasets.description import Dataset
from indexlab.datasets.facts import Fact
from indexlab.datasets.moment import Moment
from indexlab.datasets.view import INDEX, TICKER, View


def _views(moment: Moment) -> list[View]:
    columns = {
        **INDEX,
        "date": "At whose close it holds.",
        **TICKER,
        "weight": "A decimal; NULL if not given.",
    }
    rows = moment.by_asset("snapshots", on="date")
    return [View("index_snapshots", "An index's members and weights on given dates.", columns, f"FROM {rows}")]


DATASET = Dataset(
    table="snapshots",
    columns={"index_name": str, "date": date, "ticker": str, "weight": float},
    unique=("date", "ticker"),
    replaces=("index_name", "date"),  # a list names all the members, so it replaces its date's whole list
    builds_on=("index_name", "date"),
    views=_views,
    supplies={"index_weights": "IndexWeights"},
    facts=(Fact(label="the snapshots of", value="weight", index="index_name", ticker="ticker", date="date"),),
    order=3,
)
