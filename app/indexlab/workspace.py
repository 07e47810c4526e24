"""A workspace from Python: the verbs of the command line, with DataFrames."""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from os import PathLike, environ
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.warehouse.database import Warehouse

# Each verb imports its own machinery, so that a query does not wait for the solvers to load.
if TYPE_CHECKING:
    from indexlab.ingest.importer import ImportResult
    from indexlab.ingest.options import Kind
    from indexlab.ingest.reading import Readable
    from indexlab.reports.comparison import Comparison
    from indexlab.reports.explanation import Attribution
    from indexlab.reports.order_list import Orders
    from indexlab.settings import Settings
    from indexlab.warehouse.runs import Run
    from indexlab.warehouse.session import Session
    from indexlab_jobs.executors import Progress
    from indexlab_jobs.main_job import JobResult
    from indexlab_jobs.registration import SpecSource
    from indexlab_jobs.study import StudyResult

log = logging.getLogger("indexlab")

DEFAULT_HOME = "indexlab-workspace"

Names = str | Iterable[str] | None
When = date | str | None


def _names(given: Names) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def _day(given: When, name: str) -> date | None:
    if given is None or isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f"{name}: '{given}' is not a date; write it as 2024-12-31.") from None


def _span(start: When, end: When) -> tuple[date | None, date | None]:
    first, last = _day(start, "--from"), _day(end, "--to")
    if first and last and last < first:
        raise InputError(f"--to {last} is before --from {first}. Swap them.")
    return first, last


class Workspace:
    """A folder with a warehouse, its settings and its MLflow store. The first import creates it.

    Bad input raises `InputError`, any other failure `IndexlabError`. Warnings go to the logger `indexlab`.
    """

    def __init__(self, path: str | PathLike[str] | None = None) -> None:
        self.path = Path(path or environ.get("INDEXLAB_HOME") or DEFAULT_HOME).expanduser().absolute()
        self._reader = Warehouse(self.path)

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"

    def _open(self, workers: int | None = None, cluster: str | None = None) -> tuple[Warehouse, "Settings"]:
        from indexlab.settings import read_settings

        if workers is not None and workers < 0:
            raise InputError("--workers: must be 1 or more, or 0 for one on each core.")
        settings = read_settings(self.path)
        if workers is not None or cluster:
            run = settings.run.model_copy(update={"workers": workers or 0, "cluster": cluster})
            settings = settings.model_copy(update={"run": run})
        return Warehouse(self.path, settings.run.lock_timeout), settings

    def _writer(self) -> Warehouse:
        self._reader.require()
        return self._open()[0]

    def _import(self, kind: "Kind", data: "Readable | Iterable[Readable]", options: dict[str, Any]) -> "ImportResult":
        from indexlab.ingest.options import import_options
        from indexlab_jobs.intake import import_data

        dry_run = options.pop("dry_run", False)
        return import_data(self._open()[0], kind, data, import_options(options), dry_run)

    def import_prices(self, data: "Readable | Iterable[Readable]", **options: Any) -> "ImportResult":
        """Adjusted prices from files, folders or a DataFrame. Options are the flags of `import`, as keywords."""
        return self._import("prices", data, options)

    def import_returns(
        self, data: "Readable | Iterable[Readable]", unit: str | None = None, **options: Any
    ) -> "ImportResult":
        return self._import("returns", data, options | {"unit": unit})

    def import_benchmark(self, data: "Readable", index: str, **options: Any) -> "ImportResult":
        return self._import("benchmark", data, options | {"index": index})

    def import_constituents(self, data: "Readable", index: str, **options: Any) -> "ImportResult":
        return self._import("constituents", data, options | {"index": index})

    def import_factors(self, data: "Readable", unit: str | None = None, **options: Any) -> "ImportResult":
        return self._import("factors", data, options | {"unit": unit})

    def import_assets(self, data: "Readable", **options: Any) -> "ImportResult":
        return self._import("assets", data, options)

    def imports(self) -> pd.DataFrame:
        from indexlab.warehouse import imports

        with self._reader.read() as session:
            return imports.history(session)

    def undo_import(self, import_id: int) -> None:
        """Put the data back as it was before that import. The next `run` restates what rested on it."""
        from indexlab.warehouse import imports

        warehouse = self._writer()
        with warehouse.lock(), warehouse.write() as session, session.transaction():
            imports.undo(session, import_id)

    def check(self) -> pd.DataFrame:
        """What is wrong with the data; also stored, as the view `data_findings`."""
        from indexlab.warehouse import findings
        from indexlab_jobs import checks

        warehouse = self._writer()
        with warehouse.lock(), warehouse.write() as session, session.transaction():
            checks.check_data(session, {})
            checks.refresh_warnings(session)
            return findings.read_findings(session)

    def add_models(self, specs: "SpecSource | Iterable[SpecSource]") -> pd.DataFrame:
        """Register YAML files or dictionaries, all or none."""
        from indexlab_jobs.registration import add_models

        return add_models(self._open()[0], [specs] if isinstance(specs, str | PathLike | Mapping) else specs)

    def models(self) -> pd.DataFrame:
        from indexlab.warehouse import registry

        with self._reader.read() as session:
            return registry.overview(session)

    def spec(self, model: str, version: int | None = None) -> dict[str, Any]:
        """A registered spec, fully resolved."""
        from indexlab.warehouse import registry

        with self._reader.read() as session:
            return json.loads(registry.spec_text(session, model, version))

    def retire_models(self, models: Names) -> list[str]:
        """Stop running these models. Their results stay, and adding a spec again brings it back."""
        from indexlab_jobs.registration import retire_models

        return retire_models(self._writer(), _names(models))

    def run(
        self, as_of: When = None, models: Names = None, *, workers: int | None = None, cluster: str | None = None,
        progress: "Progress | None" = None,
    ) -> "JobResult":  # fmt: skip
        """Bring the active models up to date. A model's failure is in the result, not raised."""
        from indexlab_jobs.main_job import run_job

        return run_job(*self._open(workers, cluster), _day(as_of, "--as-of"), _names(models), progress or _unseen)

    def study(
        self,
        design: "SpecSource",
        *,
        workers: int | None = None,
        cluster: str | None = None,
        progress: "Progress | None" = None,
    ) -> "StudyResult":
        from indexlab_jobs.study import run_study

        return run_study(*self._open(workers, cluster), design, progress or _unseen)

    def sync(self, rebuild: bool = False) -> int:
        """Catch MLflow up, or rebuild it from the warehouse. Returns the number of runs written."""
        from indexlab.tracking.mirror import sync

        self._reader.require()
        warehouse, settings = self._open()
        with warehouse.lock():
            return sync(warehouse, settings.mlflow, rebuild, verify=True)

    def status(self) -> pd.DataFrame:
        """check, ok, detail."""
        from indexlab.reports.health import status
        from indexlab_jobs.nightly import last_night_problems

        warehouse, settings = self._open()
        with warehouse.read() as session:
            return status(session, settings, last_night_problems(warehouse))

    def sql(self, query: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
        """A read-only query on the views; each `?` takes one of `parameters`."""
        from indexlab.warehouse import queries

        with self._reader.read() as session:
            return queries.query(session, query, parameters)

    def leaderboard(
        self, models: Names = None, *, index: str | None = None, start: When = None, end: When = None
    ) -> pd.DataFrame:
        """The headline metrics, over the dates that each index's chosen models share."""
        from indexlab.warehouse import results

        with self._reader.read() as session:
            return results.rank(session, self._runs(session, models, index, least=0), *_span(start, end))

    def compare(
        self,
        models: Names,
        *,
        start: When = None,
        end: When = None,
        draws: int = 5000,
        block_length: int | None = None,
        seed: int = 0,
    ) -> "Comparison":
        """Test the differences between models. The results are also stored, as `comparisons` and `rankings`."""
        from indexlab.reports import comparison
        from indexlab.warehouse import results

        with self._reader.read() as session:
            runs = self._runs(session, models, least=2)
            tracks = comparison.shared_tracks(session, runs, *_span(start, end), comparison.LEAST_DATES)
            found = comparison.compare(session, runs, tracks, draws, block_length, seed)
        warehouse = self._writer()
        with warehouse.lock(), warehouse.write() as session, session.transaction():
            results.store_comparison(session, **vars(found))
        return found

    def attribution(self, model: str, *, start: When = None, end: When = None) -> "Attribution":
        """Factor regressions, and the return gap to the index by cause."""
        from indexlab.reports import comparison, explanation
        from indexlab.warehouse.markets import load_market

        with self._reader.read() as session:
            run = self._run(session, model)
            track = comparison.shared_tracks(session, [run], *_span(start, end), 1)[run.model]
            market = load_market(session, run.index_name, [explanation.spec_of(session, run).universe])
            return explanation.attribute(session, market, run, track)

    def report(
        self, models: Names = None, output: str | PathLike[str] = "report.html", *, index: str | None = None,
        start: When = None, end: When = None,
    ) -> Path:  # fmt: skip
        """Write one offline HTML file on a model or a comparison."""
        from indexlab.reports import files, page

        if Path(output).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{output}: the report's name must end in .html.")
        with self._reader.read() as session:
            html = page.report(session, self._runs(session, models, index), *_span(start, end))
        files.write_file(Path(output), html)
        return Path(output)

    def orders(
        self, model: str, value: float, *, holdings: "Readable | None" = None, cash_flow: float = 0.0, lot: int = 1
    ) -> "Orders":
        """Whole-share orders from `holdings` (ticker, shares) to the latest proposal. `value` is holdings plus cash."""
        from indexlab.reports import order_list

        with self._reader.read() as session:
            held = pd.Series(dtype=float) if holdings is None else order_list.read_holdings(session, holdings)
            return order_list.build_orders(session, self._run(session, model), value, held, cash_flow, lot)

    def _runs(self, session: "Session", models: Names, index: str | None = None, least: int = 1) -> list["Run"]:
        from indexlab.warehouse import markets, results

        if index is not None:
            markets.require_index(session, index, "--index")
        if len(runs := results.chosen_runs(session, _names(models), index)) < least:
            raise InputError(
                f"This needs {least} or more models with results, and has {len(runs)}. See `indexlab models list`."
            )
        if stale := results.outdated(session, runs):
            log.warning(
                "%s: the data or spec has changed since these results; `indexlab run` updates them.", listing(stale, 3)
            )
        return runs

    def _run(self, session: "Session", model: str) -> "Run":
        if len(runs := self._runs(session, model)) > 1:
            raise InputError(f"'{model}' fits {len(runs)} models. Name one, such as '{runs[0].model}'.")
        return runs[0]


def _unseen(done: int, total: int) -> None:
    """Progress that nobody watches."""
