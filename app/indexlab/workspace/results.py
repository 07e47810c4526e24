"""The verbs that read results.

Each imports what it needs, so that a query does not wait for the solvers and statistics of the others.
"""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.workspace.arguments import Names, When, as_day, as_moment, as_names, as_span
from indexlab.workspace.folder import Folder

if TYPE_CHECKING:
    from indexlab.analysis.attribution import Attribution
    from indexlab.analysis.comparison import Comparison
    from indexlab.analytics.signal_study import SignalReport
    from indexlab.fund.orders import Orders
    from indexlab.fund.risk import RiskReport
    from indexlab.ingest.tables.reading import Readable
    from indexlab.warehouse.engine.session import Session
    from indexlab.warehouse.results.runs import Run


log = logging.getLogger("indexlab")


class ResultVerbs(Folder):
    def sql(self, query: str, parameters: Sequence[object] = (), *, known_at: int | When = None) -> pd.DataFrame:
        """A read-only query on the views; each `?` takes one of `parameters`.

        With `known_at`, an import's id or a UTC time, the data views are as they stood then.
        """
        from indexlab.warehouse import queries

        with self._reader.read() as session:
            return queries.query(session, query, parameters, as_moment(known_at))

    def leaderboard(
        self,
        models: Names = None,
        *,
        index: str | None = None,
        experiment: str | None = None,
        start: When = None,
        end: When = None,
        metrics: Names = None,
        with_index: bool = False,
        live: bool = False,
        yearly: bool = False,
    ) -> pd.DataFrame:
        """The headline metrics or those named, over the dates that the models of an index and experiment share.

        Models that are named share their dates across experiments.
        """
        from indexlab.analytics.metrics import HEADLINE, metric_names, require_metrics
        from indexlab.analytics.standings import Board
        from indexlab.warehouse.results.leaderboard import rank
        from indexlab.warehouse.results.track_records import tracks_of

        shown = _each_once(metrics) or HEADLINE
        require_metrics(shown, metric_names(), "--metric")
        first, last = as_span(start, end)
        board = Board(first, last, metrics=shown, live=live, yearly=yearly, with_index=with_index)
        named = as_names(models)
        with self._reader.read() as session:
            runs = self._runs(session, named, index, experiment, least=0, live=live)
            table = rank(runs, tracks_of(session, runs), board, are_named=bool(named))
        if (first or last) and not live:
            return _without_blank_rows(table)
        return table

    def compare(
        self,
        models: Names,
        *,
        start: When = None,
        end: When = None,
        draws: int = 5000,
        block_length: int | None = None,
        seed: int = 0,
        metrics: Names = None,
        alternative: str = "two-sided",
        with_index: bool = False,
    ) -> "Comparison":
        """Test the differences between models. The results are also stored, as `comparisons` and `rankings`."""
        from indexlab.analysis.comparison import Tests, compare
        from indexlab.analysis.shared_dates import DateRange
        from indexlab.warehouse.results import deferred

        tests = Tests(
            draws=draws,
            block_length=block_length,
            seed=seed,
            metrics=_each_once(metrics) or Tests.metrics,
            alternative=alternative,
            with_index=with_index,
        )
        with self._reader.read() as session:
            runs = self._runs(session, models, least=1 if with_index else 2)
            comparison = compare(session, runs, DateRange(*as_span(start, end)), tests)
        self._writer().store_soon(deferred.of_comparison(**vars(comparison)))
        return comparison

    def attribution(self, model: str, *, start: When = None, end: When = None) -> "Attribution":
        """Factor regressions, and the return gap to the index by cause."""
        from indexlab.analysis.attribution import attribute
        from indexlab.analysis.shared_dates import DateRange

        with self._reader.read() as session:
            run = self._run(session, model)
            return attribute(session, run, DateRange(*as_span(start, end)))

    def report(
        self,
        models: Names = None,
        output: str | PathLike[str] = "report.html",
        *,
        index: str | None = None,
        experiment: str | None = None,
        start: When = None,
        end: When = None,
        with_index: bool = False,
    ) -> Path:
        """Write one offline HTML file on a model or a comparison."""
        from indexlab.analysis.report import gather_report
        from indexlab.analysis.shared_dates import DateRange, shared_index
        from indexlab.fund.tonight import tonight
        from indexlab.reports.files import require_html, write_file
        from indexlab.reports.page import models_report

        require_html(output)
        asked = DateRange(*as_span(start, end))
        _, settings = self._open()
        named = as_names(models)
        with self._reader.read() as session:
            runs = self._runs(session, named, index, experiment)
            # With none named, the night also tells of the models that have no results.
            night = tonight(session, shared_index(runs), settings.alerts, runs if named else None, experiment)
            report = gather_report(session, night, runs, asked=asked, are_named=bool(named), with_index=with_index)
        path = Path(output)
        write_file(path, models_report(report))
        return path

    def signals(
        self,
        name: str,
        index: str,
        *,
        start: When = None,
        end: When = None,
        every: int | None = None,
        window: int = 250,
    ) -> "SignalReport":
        """Whether a signal has foretold the returns of an index's members."""
        from indexlab.analysis.shared_dates import DateRange
        from indexlab.analysis.signals import try_signal

        with self._reader.read() as session:
            asked = DateRange(*as_span(start, end))
            return try_signal(Snapshot(session), name, index, asked=asked, every=every, window=window)

    def risk(
        self, model: str, *, date: When = None, holdings: "Readable | None" = None, value: float | None = None
    ) -> "RiskReport":
        """The forecast tracking error of the model's holdings, or of real ones, by asset, sector and factor."""
        from indexlab.fund.holdings import read_holdings
        from indexlab.fund.risk import explain_risk

        with self._reader.read() as session:
            held = None
            if holdings is not None:
                held = read_holdings(session, holdings, or_weights=True)
            run = self._run(session, model)
            return explain_risk(session, run, as_day(date, "--date"), held, value)

    def orders(
        self,
        model: str,
        value: float,
        *,
        holdings: "Readable | None" = None,
        cash_flow: float = 0.0,
        lot: int = 1,
        reoptimize: bool = False,
    ) -> "Orders":
        """Whole-share orders from `holdings` (ticker, shares) to the latest proposal. `value` is holdings plus cash."""
        from indexlab.fund.holdings import read_holdings
        from indexlab.fund.orders import build_orders

        with self._reader.read() as session:
            held = pd.Series(dtype=float)
            if holdings is not None:
                held = read_holdings(session, holdings)
            run = self._run(session, model)
            return build_orders(session, run, value, held, cash_flow=cash_flow, lot=lot, reoptimize=reoptimize)

    def model_input(self, model: str, *, date: When = None) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The frame and params with which the model's version in MLflow's registry repeats a date's decision."""
        from indexlab.tracking.model_input import model_input

        with self._reader.read() as session:
            return model_input(session, self._run(session, model), as_day(date, "date"))

    def _runs(
        self,
        session: "Session",
        models: Names,
        index: str | None = None,
        experiment: str | None = None,
        *,
        least: int = 1,
        live: bool = False,
    ) -> list["Run"]:
        """The runs of the models named, or of all. Those that are out of date draw a warning.

        With `live` only their live records will be read. Those outlast a prune, and an earlier version's is corrected.
        """
        from indexlab.warehouse.imported import reading
        from indexlab.warehouse.results.caveats import earlier_version_note, outdated_notes
        from indexlab.warehouse.results.runs import chosen_runs

        if index is not None:
            reading.require_index(Snapshot(session), index, "--index")
        runs = chosen_runs(session, as_names(models), index, experiment, may_be_pruned=live)
        if len(runs) < least:
            within = f" in the experiment '{experiment}'" if experiment else ""
            hint = "; two names for one version count once" if runs else ""
            raise InputError(
                f"This needs {least} or more models with results, and has {len(runs)}{within}.",
                f"See `indexlab models list`{hint}.",
            )
        for run in runs:
            if run.is_earlier_version and not live:
                log.warning("%s: %s.", run.name, earlier_version_note(session, run))
        for note in outdated_notes(session, [run for run in runs if not run.is_earlier_version]):
            log.warning("%s.", note)
        return runs

    def _run(self, session: "Session", model: str) -> "Run":
        runs = self._runs(session, model)
        if len(runs) > 1:
            raise InputError(f"'{model}' fits {len(runs)} models.", f"Name one, such as '{runs[0].model}'.")
        return runs[0]


def _without_blank_rows(board: pd.DataFrame) -> pd.DataFrame:
    """Leave out, with a warning, the models that have none of the dates that were asked for, unless that is all."""
    is_blank = board["first_date"].isna()
    if is_blank.all() or not is_blank.any():
        return board
    is_model = board["run_id"].notna()
    log.warning("%s: left out, having no returns on these dates.", listing(board["model"][is_blank & is_model], 3))
    return board[~is_blank].reset_index(drop=True)


def _each_once(names: Names) -> tuple[str, ...]:
    return tuple(dict.fromkeys(as_names(names)))
