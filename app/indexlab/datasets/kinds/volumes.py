"""The value traded in each asset on each date."""

from dataclasses import replace

from indexlab.datasets.dated_values import dated_values

_VALUES = dated_values(
    "volumes",
    about="The money traded on each date",
    value="The money traded.",
    lasts_days=None,
    tolerance=1e-4,  # vendors round, and volume × close moves by as much from one download to the next
    reader="volumes:read_volumes",
)

DATASET = replace(_VALUES, supplies={**_VALUES.supplies, "volumes": "Volumes"})
