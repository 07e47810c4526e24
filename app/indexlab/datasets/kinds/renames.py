"""Changes of ticker. They come with `import assets`, and show in every view as an asset's latest ticker."""

from datetime import date

from indexlab.datasets.description import Dataset
from indexlab.datasets.facts import Fact

DATASET = Dataset(
    table="renames",
    columns={"former_ticker": str, "ticker": str, "renamed_on": date},
    replaces=("former_ticker", "ticker"),
    builds_on=("former_ticker",),
    facts=(Fact(label="the rename", value="ticker, renamed_on", ticker="former_ticker"),),
    order=5,
)
