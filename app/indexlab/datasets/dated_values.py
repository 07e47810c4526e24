"""The description of any kind of data that is one number for each date and ticker."""

from datetime import date

from indexlab.datasets.description import Dataset, DatedValues, Import
from indexlab.datasets.keywords import ValueKeywords
from indexlab.datasets.moment import Moment
from indexlab.datasets.view import IMPORT, TICKER, View


def dated_values(
    name: str,
    *,
    about: str,
    value: str,
    lasts_days: int | None,
    tolerance: float = 0.0,
    reader: str = "dated_values:read_dated_values",
) -> Dataset:
    """`name` is that of the table, the view and the import. `about` and `value` describe the data and one number.

    A part of a model that declares `Needs(values=[name])` reads it as `window.values(name)`.
    """

    def views(moment: Moment) -> list[View]:
        columns = {"date": "The trading day.", **TICKER, "value": value, **IMPORT}
        return [View(name, f"{about}.", columns, f"FROM {moment.by_asset(name, on='date')}")]

    return Dataset(
        table=name,
        columns={"date": date, "ticker": str, "value": float},
        unique=("date", "ticker"),
        builds_on=("date", "ticker"),
        store="rows:store_dated_values",
        views=views,
        imports=(Import(name=name, help=f"{about}, in the layouts of prices.", reader=reader, keywords=ValueKeywords),),
        supplies={"values": "Values"},
        dated_values=DatedValues(lasts_days=lasts_days, tolerance=tolerance),
    )
