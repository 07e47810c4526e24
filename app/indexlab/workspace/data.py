"""The verbs that load and check data."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from indexlab.datasets import IMPORTS, keywords
from indexlab.datasets.description import Import
from indexlab.ingest.vocabulary import adding
from indexlab.workspace.folder import Folder

if TYPE_CHECKING:
    from indexlab.ingest.result import ImportResult
    from indexlab.ingest.tables.reading import Readables


class DataVerbs(Folder):
    def _import(self, kind: str, data: "Readables", options: Mapping[str, object], **more: object) -> "ImportResult":
        from indexlab.ingest.options import import_options
        from indexlab_jobs.intake import import_data

        given = {**options, **more}
        dry_run = bool(given.pop("dry_run", False))
        warehouse, settings = self._open()
        with adding(settings.vocabulary):
            return import_data(warehouse, kind, data, import_options(given), dry_run)

    def import_prices(self, data: "Readables", **options: Unpack[keywords.PriceKeywords]) -> "ImportResult":
        """Adjusted prices from files, folders or a DataFrame. Options are the flags of `import`, as keywords."""
        return self._import("prices", data, options)

    def import_returns(
        self, data: "Readables", unit: str | None = None, **options: Unpack[keywords.ReturnKeywords]
    ) -> "ImportResult":
        return self._import("returns", data, options, unit=unit)

    def import_benchmark(
        self, data: "Readables", index: str, **options: Unpack[keywords.BenchmarkKeywords]
    ) -> "ImportResult":
        return self._import("benchmark", data, options, index=index)

    def import_constituents(
        self, data: "Readables", index: str, **options: Unpack[keywords.ConstituentKeywords]
    ) -> "ImportResult":
        return self._import("constituents", data, options, index=index)

    def import_factors(
        self, data: "Readables", unit: str | None = None, **options: Unpack[keywords.FactorKeywords]
    ) -> "ImportResult":
        return self._import("factors", data, options, unit=unit)

    def import_assets(self, data: "Readables", **options: Unpack[keywords.AssetKeywords]) -> "ImportResult":
        return self._import("assets", data, options)

    def import_signals(self, data: "Readables", **options: Unpack[keywords.SignalKeywords]) -> "ImportResult":
        return self._import("signals", data, options)

    def import_volumes(self, data: "Readables", **options: Unpack[keywords.ValueKeywords]) -> "ImportResult":
        return self._import("volumes", data, options)

    def imports(self) -> pd.DataFrame:
        from indexlab.warehouse.imported import imports

        with self._reader.read() as session:
            return imports.history(session)

    def undo_import(self, import_id: int) -> None:
        """Put the data back as it was before that import. The next `run` restates what rested on it."""
        from indexlab.warehouse.imported import imports

        warehouse = self._writer()
        with warehouse.lock("undoing an import"), warehouse.write() as session, session.transaction():
            imports.undo(session, import_id)

    def check(self) -> pd.DataFrame:
        """What is wrong with the data; also stored, as the view `data_findings`."""
        from indexlab.warehouse.results import deferred, findings
        from indexlab_jobs import checks
        from indexlab_jobs.model_warnings import refresh_warnings

        warehouse = self._writer()
        with warehouse.write_or_try("a check of the data") as (session, is_copy):
            checks.check_data(session, {})
            refresh_warnings(session)
            if is_copy:
                warehouse.store_soon(deferred.of_check(session))
            return findings.read_findings(session)


def _import_method(kind: Import) -> Callable[..., "ImportResult"]:
    def method(self: DataVerbs, data: "Readables", **options: Unpack[keywords.ValueKeywords]) -> "ImportResult":
        return self._import(kind.name, data, options)

    method.__name__ = f"import_{kind.name}"
    method.__doc__ = kind.help
    return method


# The methods above are written out for type checkers. Any other kind of dated values gets its own here.
for _kind in IMPORTS.values():
    if not hasattr(DataVerbs, f"import_{_kind.name}"):
        setattr(DataVerbs, f"import_{_kind.name}", _import_method(_kind))
