"""What describes a kind of data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date

from indexlab.datasets.facts import Fact
from indexlab.datasets.moment import Moment
from indexlab.datasets.view import View


@dataclass(frozen=True, kw_only=True)
class Import:
    """One way in. Its command, its flags, its `Workspace` method, its inbox folder and its feeds follow from this."""

    name: str
    help: str
    reader: str  # module:function in `ingest.readers`, which gives a Batch, or rows of its own dataset
    keywords: type  # its options, as a TypedDict
    leading: tuple[str, ...] = ()  # further options, which its method also takes by position
    series: str | None = None  # the `kind` under which its series are stored

    @property
    def per_index(self) -> bool:
        return "index" in self.leading

    @property
    def options(self) -> tuple[str, ...]:
        return (*self.leading, *self.keywords.__annotations__)


@dataclass(frozen=True, kw_only=True)
class DatedValues:
    """How one number for each date and ticker is stored, and laid on an index's calendar."""

    lasts_days: int | None  # how long a value holds after its date; None for amounts, which add up between dates
    tolerance: float = 0.0  # a value that moves by less than this share of itself is unchanged


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """One table of imported rows. Its schema, storing, undo, snapshots, views and digests follow from this."""

    table: str
    columns: Mapping[str, type]  # each is str, date or float
    unique: tuple[str, ...] = ()  # files of one import may not give two rows that agree on these
    replaces: tuple[str, ...] = ()  # a new row takes the place of the stored ones that agree with it on these
    builds_on: tuple[str, ...]  # an import cannot be undone before the later ones that share these with it
    store: str | None = "rows:store_rows"  # module:function in `warehouse.imported`; None for series, which are joined
    views: Callable[[Moment], list[View]] = lambda moment: []
    imports: tuple[Import, ...] = ()
    # For each field of `Needs` that it serves, the class in `market.supply` with its digest and its cut for a window.
    supplies: Mapping[str, str] = field(default_factory=dict)
    dated_values: DatedValues | None = None
    facts: tuple[Fact, ...] = ()  # only where its columns do not say enough: see `read_facts`
    order: int = 100  # in `--help`, and among the tables of one import

    @property
    def read_facts(self) -> tuple[Fact, ...]:
        """What models read of it. By default each row is one fact, for the models that need what it supplies."""
        if self.facts:
            return self.facts

        def column(name: str) -> str:
            return name if name in self.columns else "NULL"

        dates = [name for name, kind in self.columns.items() if kind is date]
        whole_row = Fact(
            label=self.table,
            value=", ".join(f'"{name}"' for name in self.columns),
            name=f"'{self.table}'" if self.dated_values else "NULL",
            index=column("index_name"),
            ticker=column("ticker"),
            date=next(iter(dates), "NULL"),
            needs=tuple(self.supplies),
        )
        return (whole_row,)
