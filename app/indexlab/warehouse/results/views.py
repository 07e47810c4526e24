"""The views of results. Each view lists its columns once, with their comments. Changing one needs a new migration."""

from collections.abc import Iterator
from dataclasses import replace

from indexlab.datasets.kinds.assets import sectors
from indexlab.datasets.moment import PRESENT
from indexlab.datasets.view import View
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.warehouse.results import view_columns as columns
from indexlab.warehouse.results.status import STATUS_QUERY


def _of_run(name: str, comment: str, own: dict[str, str], table: str, where: str = "true") -> Iterator[View]:
    """A view of each model's current run, and its twin `all_…` that has the superseded runs too."""
    source = (
        f"SELECT t.*, r.model, r.version, r.status AS run_status FROM {table} t "
        f"JOIN store.runs r USING (run_id) WHERE {where}"
    )
    current = View(name, comment, columns.RUN | own, f"{source} AND r.status = 'current'")
    yield current
    every = columns.RUN | columns.ANY_RUN | own
    yield replace(current, name=f"all_{name}", comment=f"{name}, with superseded runs.", columns=every, source=source)


_METRICS = """(
    SELECT run_id, n.date AS as_of, period, metric, value
    FROM (SELECT *, lead(as_of, 1, DATE '9999-12-31') OVER (PARTITION BY run_id, period, metric ORDER BY as_of) AS until
          FROM store.metrics) m
    JOIN store.nights n USING (run_id) WHERE n.date >= m.as_of AND n.date < m.until)"""
_FORECASTS = f"""(
    SELECT b.run_id, b.date, b.in_sample_tracking_error, b.forecast_tracking_error, count(t.date) AS dates_held,
        stddev_samp(t.net_return - t.benchmark_return) * sqrt(any_value(r.periods_per_year)) AS realised_tracking_error
    FROM store.rebalances b JOIN store.runs r USING (run_id)
    LEFT JOIN store.returns t ON t.run_id = b.run_id AND t.rebalance_date = b.date
    WHERE b.book = 0 AND b.status IN {SUCCEEDED} GROUP BY ALL)"""
_IN_SAMPLE = """(
    SELECT run_id, date, replace(metric, 'in_sample_', '') AS metric, value
    FROM (SELECT run_id, date, COLUMNS('^in_sample_'), 2 * active_share AS distance, objective FROM store.rebalances
        WHERE book = 0 AND in_sample_tracking_error NOTNULL)
    UNPIVOT (value FOR metric IN (COLUMNS(* EXCLUDE (run_id, date)))))"""
# Each asset's row is counted a second time, under its sector.
_CONTRIBUTIONS = f"""(
    SELECT run_id, date, if(by_sector, 'sector', kind) AS kind,
        if(by_sector AND c.name <> 'cash', coalesce(sector, 'Unclassified'), c.name) AS name,
        round(fsum(active_weight), 15) AS active_weight, round(fsum(contribution), 15) AS contribution
    FROM store.contributions c JOIN (VALUES (false), (true)) v(by_sector) ON kind = 'asset' OR NOT by_sector
    LEFT JOIN ({sectors(PRESENT)}) a ON a.asset = c.name GROUP BY 1, 2, 3, 4)"""


def views() -> Iterator[View]:
    yield from _of_run("portfolio_returns", "A row for each date held.", columns.RETURNS, "store.returns")
    yield from _of_run(
        "portfolio_weights",
        "Each rebalance's weights, for assets held, sold or in the index.",
        columns.WEIGHTS,
        "store.weights",
        "book = 0",
    )
    yield from _of_run("rebalance_log", "A row for each rebalance.", columns.REBALANCES, "store.rebalances", "book = 0")
    yield from _of_run("model_metrics", "Every metric by period, as of each night.", columns.METRICS, _METRICS)
    yield from _of_run(
        "proposed_weights",
        "Each night's rebalance, had the model traded then.",
        columns.PROPOSALS,
        "(SELECT p.*, n.status, n.reason FROM store.proposals p JOIN store.nights n USING (run_id, date))",
    )
    yield from _of_run("holding_events", "Holdings that became cash.", columns.EVENTS, "store.events")
    yield from _of_run("tracking_forecasts", "Tracking error, expected and realised.", columns.FORECASTS, _FORECASTS)
    yield from _of_run(
        "risk_contributions",
        "Where the forecast tracking error comes from, after each rebalance and on the latest date.",
        columns.CONTRIBUTIONS,
        _CONTRIBUTIONS,
    )
    yield from _of_run(
        "portfolio_exposures",
        "The exposure to each signal, after each rebalance.",
        columns.EXPOSURES,
        "store.exposures",
    )
    yield from _of_run(
        "in_sample_metrics", "How each rebalance's weights fit their own window.", columns.IN_SAMPLE_METRICS, _IN_SAMPLE
    )
    yield View(
        "leaderboard",
        "Active models' headline metrics over the dates that an index's models share.",
        columns.RUN | columns.STANDINGS,
        "SELECT s.*, model, index_name FROM store.standings s JOIN store.runs USING (run_id) "
        "ORDER BY index_name, ruined, tracking_error, model",
    )
    yield View(
        "model_warnings",
        "The data findings and failed rebalances that bear on each current run.",
        columns.RUN | columns.WARNINGS,
        "FROM store.warnings JOIN store.runs USING (run_id) WHERE status = 'current'",
    )
    yield View(
        "run_history",
        "Every run, current or superseded.",
        columns.RUN | columns.RUNS,
        "FROM store.runs JOIN store.models USING (model, version)",
    )
    yield View("model_status", "Whether each model's run is up to date.", columns.STATUSES, STATUS_QUERY)
    yield View("job_history", "Every execution of `run`.", columns.JOBS, "FROM store.jobs")
    yield View("job_outcomes", "What each job did to each model.", columns.JOB_MODELS, "FROM store.job_models")
    yield View("model_registry", "Every version of every model.", columns.MODELS, "FROM store.models")
    yield View("comparisons", "The pairwise tests that `compare` ran.", columns.COMPARISONS, "FROM store.comparisons")
    yield View("rankings", "The tests that `compare` ran across an index.", columns.RANKINGS, "FROM store.rankings")
    yield View(
        "study_results",
        "Each draw's metrics in each study.",
        columns.STUDIES,
        "FROM store.study_draws JOIN store.studies USING (study_id, model) "
        "LEFT JOIN store.study_metrics USING (study_id, model, assets, draw)",
    )

    yield View("data_findings", "What the latest `check` found.", columns.FINDINGS, "FROM store.findings")
