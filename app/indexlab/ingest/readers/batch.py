"""What files turned out to hold, ready to be stored."""

from dataclasses import dataclass, field

import pandas as pd

from indexlab.market.history import Series


@dataclass
class Batch:
    series: dict[str, Series] = field(default_factory=dict)
    from_levels: bool = False
    unadjusted: bool = False  # the levels are closes that may lack dividends
    is_yield: bool = False  # the series is a yearly yield, divided by the periods that its own dates show
    is_rate_rounded: bool = False  # its daily RF has only whole hundredths of a percent
    labels: list[str] = field(default_factory=list)  # what an index's series was called in its file
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)  # of the other datasets, by their tables
    changes: pd.DataFrame | None = None  # of members, which become spells: date, ticker, added (or else removed)
