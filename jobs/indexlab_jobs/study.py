"""Monte Carlo studies: the same specs on many random draws of assets."""

import json
from contextlib import closing
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import product
from pathlib import Path

import pandas as pd

from indexlab.analytics.standings import index_label
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.fingerprint import Fingerprints
from indexlab.market.market import Market
from indexlab.reports.files import write_file
from indexlab.reports.page import study_report
from indexlab.settings import Settings
from indexlab.simulation.rules import RULES_VERSION
from indexlab.tracking.mirror import sync_or_warn
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.markets import load_market
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import studies
from indexlab_jobs.executors import Failure, Progress, Task, execute
from indexlab_jobs.registration import SpecSource, check_specs
from indexlab_jobs.study_design import USUAL_METRICS, Design, read_design
from indexlab_jobs.study_draws import Stage, run_draw


@dataclass(frozen=True)
class StudyResult:
    study_id: str
    draws: pd.DataFrame = field(repr=False)  # a row for each model, size and draw; a column for each metric
    errors: list[str]  # of draws that could not be run; running the study again retries them
    periods: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # the same, for each sub-period
    metrics: tuple[str, ...] = USUAL_METRICS

    @property
    def ok(self) -> bool:
        return not self.errors and bool((self.draws["status"] == "done").all())

    @property
    def summary(self) -> pd.DataFrame:
        """The mean over the finished draws, closest tracker first."""
        keys = ["assets", "period", "model"] if len(self.periods) else ["assets", "model"]
        rows = pd.concat([self.draws.assign(period="all"), self.periods] if len(self.periods) else [self.draws])
        shown = list(dict.fromkeys([*self.metrics, "tracking_error"]))
        groups = rows[rows["status"] == "done"].reindex(columns=[*keys, *shown]).groupby(keys)
        table = groups.mean()
        table.insert(0, "draws", groups.size())
        table = table.reset_index().sort_values([*keys[:-1], "tracking_error", "model"], ignore_index=True)
        return table if "tracking_error" in self.metrics else table.drop(columns="tracking_error")


def _identity(market: Market, stage: Stage) -> str:
    """The same design on the same data is the same study, whatever its sizes, count of draws and summary."""
    fingerprints, design = Fingerprints(market), stage.design
    parts = [
        design.model_dump(mode="json", exclude={"assets", "draws", "models", "metrics"}),
        RULES_VERSION,
        [spec.identity() for spec in stage.specs],
        [
            sha256(fingerprints.of(design.universe, stage.pool, spec.needs, 0, stage.last).tobytes()).hexdigest()
            for spec in stage.specs
        ],
        market.risk_free[: stage.last + 1].tolist(),
    ]
    return sha256(json.dumps(parts).encode()).hexdigest()[:16]


def _stage(session: Session, place: str, design: Design, specs: list[Spec]) -> tuple[Market, Stage]:
    if not design.simulate:
        market = check_specs(session, [(place, spec) for spec in specs])[design.index]
    try:
        if design.simulate:
            market = load_market(Snapshot(session), design.index, [design.universe])
        stage = Stage.on(market, design, specs)
        stage.market_of(market, min(design.assets), 1)  # refuses what no simulated market could serve
    except InputError as error:
        raise error.within(place) from None
    return market, stage


def run_study(
    warehouse: Warehouse, settings: Settings, source: SpecSource, progress: Progress, output: Path | None = None
) -> StudyResult:
    """Running a study again, or with more draws, goes on with it. `output` names its report."""
    place, design, specs = read_design(source)
    texts = {spec.name: json.dumps(spec.plain()) for spec in specs}
    rivals = {index_label(design.index, texts): "{}"} if design.with_index else {}
    warehouse.require()
    with warehouse.lock(f"the study {design.name}"):
        with warehouse.write() as session:
            market, stage = _stage(session, place, design, specs)
            study_id = _identity(market, stage)
            finished = studies.open_study(
                session, study_id, design.name, design.index, design.model_dump_json(), texts | rivals
            )
            wanted = product(dict.fromkeys(design.assets), range(1, design.draws + 1))
            keys, errors = [key for key in wanted if key not in finished], []
            tasks = [Task(design.index, run_draw, (stage, *key), len(specs)) for key in keys]
            done = execute(
                {design.index: market}, tasks, settings.run.workers, settings.run.cluster, warehouse.private, progress
            )
            with closing(done):
                for number, outcome in done:
                    if isinstance(outcome, Failure):
                        errors.append(f"draw {keys[number][1]} of {keys[number][0]} assets: {outcome.message}")
                    else:
                        with session.transaction():
                            studies.store_draw(session, study_id, *keys[number], *outcome)
            table = studies.study_results(session, study_id)
        sync_or_warn(warehouse, settings.mlflow)
    table = table[table["assets"].isin(design.assets) & (table["draw"] <= design.draws)]
    whole, parts = (table[(table["period"] == "all") == each].reset_index(drop=True) for each in (True, False))
    result = StudyResult(study_id, whole.drop(columns="period"), errors, parts, design.metrics)
    if output:
        write_file(output, study_report(design.name, texts, result.summary))
    return result
