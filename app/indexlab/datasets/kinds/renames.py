"""Changes of ticker. They come with `import assets`, and show in every view as an asset's latest ticker."""

from datetime import date

from indexlab.datasets.description import Dataset

DATASET = Dataset(
    table="renames",
    columns={"former_ticker": str, "ticker": str, "renamed_on": date},
    replaces=("former_ticker", "ticker"),
    builds_on=("former_ticker",),
    order=5,
)
