"""The views of results. Changing one needs a new migration.

None has a UNION, since DuckDB 1.5 can hang for good while it streams a large one.
"""

from collections.abc import Iterator

from indexlab.datasets.kinds.assets import sectors
from indexlab.datasets.moment import PRESENT
from indexlab.datasets.view import View
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.warehouse.results import view_columns as columns
from indexlab.warehouse.results.status import STATUS_QUERY

# A finished year's metrics are stored only when they change, and hold for each night until then.
_METRICS = """
    WITH spans AS (
        SELECT
            *,
            lead(as_of, 1, DATE '9999-12-31') OVER (PARTITION BY run_id, period, metric ORDER BY as_of) AS until
        FROM store.metrics
    )
    SELECT run_id, n.date AS as_of, period, metric, value
    FROM spans JOIN store.nights n USING (run_id)
    WHERE n.date >= spans.as_of AND n.date < spans.until
"""
_PROPOSALS = """
    SELECT p.*, n.status, n.reason
    FROM store.proposals p JOIN store.nights n USING (run_id, date)
"""
_FORECASTS = f"""
    SELECT
        b.run_id,
        b.date,
        b.in_sample_tracking_error,
        b.forecast_tracking_error,
        count(held.date) AS dates_held,
        stddev_samp(held.net_return - held.benchmark_return) * sqrt(any_value(r.periods_per_year))
            AS realised_tracking_error
    FROM store.rebalances b
    JOIN store.runs r USING (run_id)
    LEFT JOIN store.returns held ON held.run_id = b.run_id AND held.rebalance_date = b.date
    WHERE b.book = 0 AND b.status IN {SUCCEEDED}
    GROUP BY ALL
"""
# Each asset's row is counted a second time, under its sector.
_CONTRIBUTIONS = f"""
    SELECT
        run_id,
        date,
        if(by_sector, 'sector', kind) AS kind,
        if(by_sector AND c.name <> 'cash', coalesce(sector, 'Unclassified'), c.name) AS name,
        round(fsum(active_weight), 15) AS active_weight,
        round(fsum(contribution), 15) AS contribution
    FROM store.contributions c
    JOIN (VALUES (false), (true)) twice(by_sector) ON kind = 'asset' OR NOT by_sector
    LEFT JOIN ({sectors(PRESENT)}) a ON a.asset = c.name
    GROUP BY 1, 2, 3, 4
"""
_IN_SAMPLE = """
    SELECT run_id, date, replace(metric, 'in_sample_', '') AS metric, value
    FROM (
        SELECT run_id, date, COLUMNS('^in_sample_'), 2 * active_share AS distance, objective
        FROM store.rebalances
        WHERE book = 0 AND in_sample_tracking_error IS NOT NULL
    )
    UNPIVOT (value FOR metric IN (COLUMNS(* EXCLUDE (run_id, date))))
"""
_LEADERBOARD = """
    SELECT s.*, model, index_name, experiment
    FROM store.standings s JOIN store.runs USING (run_id) JOIN store.labels USING (model)
    ORDER BY index_name, experiment NULLS FIRST, ruined, tracking_error, model
"""
_RUNS = """
    SELECT *, (SELECT max(import_id) FROM store.imports WHERE revision <= data_revision) AS last_import
    FROM store.runs JOIN store.models USING (model, version)
"""
_MODELS = """
    SELECT * REPLACE (
        coalesce(aliases, []) AS aliases,
        CASE WHEN coalesce(model_tags, version_tags) ISNULL THEN tags
            ELSE json_merge_patch(coalesce(model_tags, '{}'), tags, coalesce(version_tags, '{}'))::VARCHAR
        END AS tags,
        coalesce(version_description, description, model_description) AS description
    )
    FROM store.models
    JOIN store.labels USING (model)
    LEFT JOIN (SELECT model, tags AS model_tags, description AS model_description FROM store.notes WHERE kind = 'model')
        USING (model)
    LEFT JOIN (
        SELECT model, try_cast(name AS INTEGER) AS version, tags AS version_tags, description AS version_description
        FROM store.notes WHERE kind = 'version'
    ) USING (model, version)
    LEFT JOIN (SELECT model, version, list(alias ORDER BY alias) AS aliases FROM store.aliases GROUP BY ALL)
        USING (model, version)
"""
_LIVE_RETURNS = """
    SELECT *, product(1 + net_return) OVER (PARTITION BY model, version ORDER BY date) AS wealth
    FROM store.live_returns
"""
_STUDIES = """
    FROM store.study_draws
    JOIN store.studies USING (study_id, model)
    LEFT JOIN store.study_metrics USING (study_id, model, assets, draw)
"""

# The rows of every run. Each becomes two views: one of the current runs, and its twin `all_…`.
_OF_RUNS = (
    View(
        name="portfolio_returns",
        comment="A row for each date held.",
        columns=columns.RETURNS,
        source="FROM store.returns",
    ),
    View(
        name="portfolio_weights",
        comment="Each rebalance's weights, for assets held, sold or in the index.",
        columns=columns.WEIGHTS,
        source="FROM store.weights WHERE book = 0",
    ),
    View(
        name="rebalance_log",
        comment="A row for each rebalance.",
        columns=columns.REBALANCES,
        source="FROM store.rebalances WHERE book = 0",
    ),
    View(
        name="model_metrics",
        comment="Every metric by period, as of each night.",
        columns=columns.METRICS,
        source=_METRICS,
    ),
    View(
        name="proposed_weights",
        comment="Each night's rebalance, had the model traded then.",
        columns=columns.PROPOSALS,
        source=_PROPOSALS,
    ),
    View(
        name="holding_events",
        comment="Holdings that became cash.",
        columns=columns.EVENTS,
        source="FROM store.events",
    ),
    View(
        name="tracking_forecasts",
        comment="Tracking error, expected and realised.",
        columns=columns.FORECASTS,
        source=_FORECASTS,
    ),
    View(
        name="risk_contributions",
        comment="Where the forecast tracking error comes from, after each rebalance and on the latest date.",
        columns=columns.CONTRIBUTIONS,
        source=_CONTRIBUTIONS,
    ),
    View(
        name="portfolio_exposures",
        comment="The exposure to each signal, after each rebalance.",
        columns=columns.EXPOSURES,
        source="FROM store.exposures",
    ),
    View(
        name="in_sample_metrics",
        comment="How each rebalance's weights fit their own window.",
        columns=columns.IN_SAMPLE_METRICS,
        source=_IN_SAMPLE,
    ),
)

_OTHERS = (
    View(
        name="leaderboard",
        comment="Active models' headline metrics over the dates that the models of an index and experiment share.",
        columns=columns.RUN | columns.STANDINGS,
        source=_LEADERBOARD,
    ),
    View(
        name="live_returns",
        comment="Each version's live record: what it decided at the time, on the dates after it was added.",
        columns=columns.LIVE_RETURNS,
        source=_LIVE_RETURNS,
    ),
    View(
        name="model_warnings",
        comment="The data findings and failed rebalances that bear on each current run.",
        columns=columns.RUN | columns.WARNINGS,
        source="FROM store.warnings JOIN store.runs USING (run_id) WHERE status = 'current'",
    ),
    View(
        name="run_history",
        comment="Every run, current or superseded.",
        columns=columns.RUN | columns.RUNS,
        source=_RUNS,
    ),
    View(
        name="model_status",
        comment="Whether each model's run is up to date.",
        columns=columns.STATUSES,
        source=STATUS_QUERY,
    ),
    View(
        name="job_history",
        comment="Every execution of `run`.",
        columns=columns.JOBS,
        source="FROM store.jobs",
    ),
    View(
        name="job_outcomes",
        comment="What each job did to each model.",
        columns=columns.JOB_MODELS,
        source="FROM store.job_models",
    ),
    View(
        name="model_registry",
        comment="Every version of every model.",
        columns=columns.MODELS,
        source=_MODELS,
    ),
    View(
        name="comparisons",
        comment="The pairwise tests that `compare` ran.",
        columns=columns.COMPARISONS,
        source="FROM store.comparisons",
    ),
    View(
        name="rankings",
        comment="The tests that `compare` ran across experiments.",
        columns=columns.RANKINGS,
        source="FROM store.rankings",
    ),
    View(
        name="study_results",
        comment="Each draw's metrics in each study.",
        columns=columns.STUDIES,
        source=_STUDIES,
    ),
    View(
        name="data_findings",
        comment="What the latest `check` found.",
        columns=columns.FINDINGS,
        source="FROM store.findings",
    ),
)


def views() -> Iterator[View]:
    for view in _OF_RUNS:
        yield from _with_twin(view)
    yield from _OTHERS


def _with_twin(view: View) -> Iterator[View]:
    of_all_runs = f"""
        SELECT own.*, r.model, r.version, r.status AS run_status
        FROM ({view.source}) own JOIN store.runs r USING (run_id)
    """
    yield View(
        name=view.name,
        comment=view.comment,
        columns=columns.RUN | view.columns,
        source=f"{of_all_runs} WHERE r.status = 'current'",
    )
    yield View(
        name=f"all_{view.name}",
        comment=f"{view.name}, with superseded runs.",
        columns=columns.RUN | columns.ANY_RUN | view.columns,
        source=of_all_runs,
    )
