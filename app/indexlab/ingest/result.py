"""What an import did."""

import logging
from dataclasses import dataclass, field

import pandas as pd

from indexlab.errors import listing


@dataclass
class ImportResult:
    """What an import did or, in a dry run, would do."""

    kind: str
    sources: list[str] = field(default_factory=list)
    import_id: int | None = None  # None if nothing changed
    added: int = 0
    restated: int = 0  # stored returns or entries that changed
    updated: int = 0  # stored rows whose price, market cap or volume alone changed
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    contents: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # a line for each series or entry
    taken: list[str] = field(default_factory=list)  # the columns that were read
    left_out: list[str] = field(default_factory=list)

    @property
    def columns(self) -> str:
        rest = f"left out: {listing(self.left_out, 12)}" if self.left_out else "none left out"
        return f"Columns taken: {listing(self.taken, 6)}; {rest}."

    @property
    def place(self) -> str:
        return listing(self.sources, 3)

    def warn(self, log: logging.Logger) -> None:
        for warning in self.warnings[:5]:
            log.warning("%s", warning)
        if len(self.warnings) > 5:
            log.warning("There are %d more warnings like these.", len(self.warnings) - 5)

    def tell(self, log: logging.Logger) -> None:
        """For an import that nobody is watching."""
        self.warn(log)
        log.info("%s %s", self, self.columns)

    def __str__(self) -> str:
        if not (self.added or self.restated or self.updated):
            return f"{self.place}: nothing new."
        counts = {"rows added": self.added, "restated": self.restated, "updated with no change of return": self.updated}
        return f"{self.place}: " + ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) + "."
