"""Monte Carlo studies: the same specs on many random draws of assets."""

import json
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import pandas as pd

from indexlab.analytics.standings import index_label
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.reports.files import write_file
from indexlab.reports.page import study_report
from indexlab.settings import Settings
from indexlab.tracking.mirror import sync_or_warn
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.markets import load_market
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import studies
from indexlab_jobs.executors import Failure, Progress, Task, execute
from indexlab_jobs.registration import SpecSource, check_specs
from indexlab_jobs.study_design import USUAL_METRICS, WHOLE_RECORD, Design, place_of, read_design, specs_of
from indexlab_jobs.study_draws import DrawResult, run_draw
from indexlab_jobs.study_plan import StudyPlan

SizeAndDraw = tuple[int, int]  # how many assets are drawn, and the number of the draw


@dataclass(frozen=True)
class StudyResult:
    """A study's draws so far, and their means."""

    study_id: str
    draws: pd.DataFrame = field(repr=False)  # a row for each model, size and draw; a column for each metric
    errors: list[str]  # of draws that could not be run; running the study again retries them
    periods: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # the same, for each sub-period
    metrics: tuple[str, ...] = USUAL_METRICS

    @property
    def ok(self) -> bool:
        """Whether every draw was run, and no model failed in any."""
        return not self.errors and bool((self.draws["status"] == "done").all())

    @property
    def summary(self) -> pd.DataFrame:
        """The mean over the finished draws, closest tracker first."""
        rows = self.draws
        cases = ["assets"]
        if len(self.periods):
            rows = pd.concat([self.draws.assign(period=WHOLE_RECORD), self.periods])
            cases = ["assets", "period"]
        keys = [*cases, "model"]
        averaged = list(dict.fromkeys([*self.metrics, "tracking_error"]))

        finished = rows[rows["status"] == "done"]
        groups = finished.reindex(columns=[*keys, *averaged]).groupby(keys)
        table = groups.mean()
        table.insert(0, "draws", groups.size())
        table = table.reset_index().sort_values([*cases, "tracking_error", "model"], ignore_index=True)
        if "tracking_error" not in self.metrics:
            return table.drop(columns="tracking_error")
        return table


def run_study(
    warehouse: Warehouse,
    settings: Settings,
    source: SpecSource,
    progress: Progress,
    output: Path | None = None,
) -> StudyResult:
    """Running a study again, or with more draws, goes on with it. `output` names its report."""
    place = place_of(source)
    design = read_design(source)
    specs = specs_of(design, place)
    spec_texts = {spec.name: json.dumps(spec.plain()) for spec in specs}

    warehouse.require()
    with warehouse.lock(f"the study {design.name}"):
        with warehouse.write() as session:
            market, plan = _plan(session, design, specs, place)
            study_id = plan.study_id(market)
            pending = _open_study(session, study_id, design, spec_texts)
            tasks = [Task(design.index, run_draw, (plan, size, draw), steps=len(specs)) for size, draw in pending]
            finished = execute(
                {design.index: market},
                tasks,
                workers=settings.run.workers,
                cluster=settings.run.cluster,
                scratch=warehouse.private,
                progress=progress,
            )
            with closing(finished):
                errors = _store_draws(session, study_id, pending, finished)
            stored = studies.study_results(session, study_id)
        sync_or_warn(warehouse, settings.mlflow)

    result = _result(study_id, design, stored, errors)
    if output:
        write_file(output, study_report(design.name, spec_texts, result.summary))
    return result


def _plan(session: Session, design: Design, specs: list[Spec], place: str) -> tuple[Market, StudyPlan]:
    if not design.simulate:  # else the specs never see the real market, and are checked on a simulated one
        markets = check_specs(session, [(place, spec) for spec in specs])
        market = markets[design.index]
    try:
        if design.simulate:
            market = load_market(Snapshot(session), design.index, [design.universe])
        return market, StudyPlan.on(market, design, specs)
    except InputError as error:
        raise error.within(place) from None


def _open_study(session: Session, study_id: str, design: Design, spec_texts: dict[str, str]) -> list[SizeAndDraw]:
    """Register the study if it is new, and give the draws that are still to be run."""
    models = dict(spec_texts)
    if design.with_index:
        models[index_label(design.index, spec_texts)] = "{}"
    finished = studies.open_study(
        session,
        study_id,
        name=design.name,
        index=design.index,
        design=design.model_dump_json(),
        specs=models,
    )
    sizes = dict.fromkeys(design.assets)
    wanted = product(sizes, range(1, design.draws + 1))
    return [key for key in wanted if key not in finished]


def _store_draws(
    session: Session,
    study_id: str,
    pending: list[SizeAndDraw],
    finished: Iterable[tuple[int, DrawResult | Failure]],
) -> list[str]:
    """Store each draw as it finishes, so that a study that is stopped loses none. Gives the errors of the others."""
    errors = []
    for number, result in finished:
        size, draw = pending[number]
        if isinstance(result, Failure):
            errors.append(f"draw {draw} of {size} assets: {result.message}")
            continue
        with session.transaction():
            studies.store_draw(session, study_id, size, draw, result.outcomes, result.metrics)
    return errors


def _result(study_id: str, design: Design, stored: pd.DataFrame, errors: list[str]) -> StudyResult:
    """The draws that this design asks for. An earlier run of the same study may have stored more."""
    is_wanted = stored["assets"].isin(design.assets) & (stored["draw"] <= design.draws)
    is_whole = stored["period"] == WHOLE_RECORD
    return StudyResult(
        study_id=study_id,
        draws=stored[is_wanted & is_whole].reset_index(drop=True).drop(columns="period"),
        errors=errors,
        periods=stored[is_wanted & ~is_whole].reset_index(drop=True),
        metrics=design.metrics,
    )
