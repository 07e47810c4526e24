"""Who was in an index from when to when."""

from datetime import date

from indexlab.datasets.description import Dataset, Import
from indexlab.datasets.facts import Fact
from indexlab.datasets.keywords import ConstituentKeywords
from indexlab.datasets.moment import Moment
from indexlab.datasets.view import INDEX, TICKER, View


def _views(moment: Moment) -> list[View]:
    columns = {
        **INDEX,
        **TICKER,
        "start_date": "The first date in.",
        "end_date": "The first date out; NULL while in.",
    }
    rows = moment.by_asset("spells", on="start_date")
    return [View("membership_spells", "Who was in an index from when to when.", columns, f"FROM {rows}")]


DATASET = Dataset(
    table="spells",
    columns={"index_name": str, "ticker": str, "start_date": date, "end_date": date},
    replaces=("index_name", "ticker", "start_date"),  # which is how a spell is closed; other overlaps add up
    builds_on=("index_name", "ticker"),
    views=_views,
    imports=(
        Import(
            name="constituents",
            help="An index's members: spells (ticker, start, end), or dated snapshots with optional weights.",
            reader="constituents:read_constituents",
            keywords=ConstituentKeywords,
            leading=("index",),
        ),
    ),
    facts=(
        Fact(label="the members of", value="true", index="index_name", ticker="ticker", date="start_date"),
        Fact(
            label="the members of",
            value="true",
            where="end_date IS NOT NULL",
            index="index_name",
            ticker="ticker",
            date="end_date",
        ),
    ),
    order=2,
)
