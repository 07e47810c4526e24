"""Monte Carlo studies: the same specs on many random draws of assets."""

import json
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError, field_validator

from indexlab.analytics.metrics import Track, metrics
from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.fingerprint import Fingerprints
from indexlab.market.market import Market
from indexlab.parameters import Day, Parameters, first_complaint
from indexlab.settings import Settings
from indexlab.simulation.calendar import first_due, last_row
from indexlab.simulation.record import REAL
from indexlab.simulation.rules import RULES_VERSION
from indexlab.simulation.walk import simulate
from indexlab.tracking.mirror import sync_or_warn
from indexlab.warehouse import studies
from indexlab.warehouse.database import Warehouse
from indexlab_jobs.executors import Failure, Progress, Task, execute
from indexlab_jobs.registration import SpecSource, check_specs, read_yaml, require_distinct

_SHARED_KEYS = ("index", "universe", "start", "end")


class Design(Parameters):
    name: str = Field(min_length=1, max_length=200)
    index: str
    universe: str | tuple[str, ...] | None = Field(None, description="The pool that assets are drawn from.")
    start: Day = None
    end: Day = None
    assets: tuple[Annotated[int, Field(ge=1)], ...] = Field(min_length=1)
    draws: int = Field(ge=1, le=100_000)
    seed: int = Field(0, ge=0)
    models: tuple[dict[str, Any], ...] = Field(min_length=1)

    @field_validator("assets", mode="before")
    @classmethod
    def _sizes(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]


@dataclass(frozen=True)
class StudyResult:
    study_id: str
    draws: pd.DataFrame = field(repr=False)  # a row for each model, size and draw; a column for each metric
    errors: list[str]  # of draws that could not be run; running the study again retries them

    @property
    def ok(self) -> bool:
        return not self.errors and bool((self.draws["status"] == "done").all())

    @property
    def summary(self) -> pd.DataFrame:
        """The mean over the finished draws, closest tracker first."""
        shown = ["tracking_error", "mean_absolute_error", "annual_return", "volatility", "sharpe", "hhi"]
        groups = (
            self.draws[self.draws["status"] == "done"]
            .reindex(columns=["assets", "model", *shown])
            .groupby(["assets", "model"])
        )
        table = groups.mean()
        table.insert(0, "draws", groups.size())
        return table.reset_index().sort_values(["assets", "tracking_error", "model"], ignore_index=True)


def _read(source: SpecSource) -> tuple[str, Design, list[Spec]]:
    place = "study" if isinstance(source, Mapping) else str(source)
    given = source if isinstance(source, Mapping) else read_yaml(Path(source))[0]
    if not isinstance(given, Mapping):
        raise InputError("a study is one block of keys.", "Give name, index, assets, draws and models.", place=place)
    try:
        design = Design.model_validate(dict(given))
    except ValidationError as error:
        raise first_complaint(error).within(place) from None
    shared = {key: getattr(design, key) for key in _SHARED_KEYS}
    specs = []
    for number, keys in enumerate(design.models, 1):
        for key in shared.keys() & keys.keys():
            raise InputError(
                f"models, spec {number}: {key}: is common to the study.", "Set it at the top.", place=place
            )
        specs += resolve(keys | shared, f"{place}: models, spec {number}")
    require_distinct(specs)
    if any(
        spec.index != design.index or spec.universe != specs[0].universe or spec.end != design.end for spec in specs
    ):
        raise InputError(
            f"a grid may not vary {', '.join(_SHARED_KEYS)}.", "Write a study for each.", place=f"{place}: models"
        )
    return place, design, specs


def run_draw(
    market: Market, specs: list[Spec], tickers: tuple[str, ...], first: int, last: int, tick: Callable[[], None]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each spec's outcome and metrics on these assets."""
    outcomes, figures = [], []
    for spec in specs:
        record = simulate(market, spec.on(tickers), first, last, forecasts=False)
        log = record.rebalances[record.rebalances["book"] == REAL]
        failures = log["reason"][log["status"].isin(["failed", "infeasible"] if record.returns.empty else ["failed"])]
        outcomes.append(
            (spec.name, json.dumps(tickers), "failed" if len(failures) else "done", next(iter(failures), None))
        )
        found = metrics(Track.in_market(market.judged_at(first), record.returns, log))
        figures += [(spec.name, name, value) for name, value in found.items()]
        tick()
    return pd.DataFrame(outcomes, columns=["model", "tickers", "status", "reason"]), pd.DataFrame(
        figures, columns=["model", "metric", "value"]
    )


def run_study(warehouse: Warehouse, settings: Settings, source: SpecSource, progress: Progress) -> StudyResult:
    """The same design on the same data is the same study, so running it again, or with more draws, goes on with it."""
    place, design, specs = _read(source)
    warehouse.require()
    with warehouse.lock():
        with warehouse.write() as session:
            market = check_specs(session, [(place, spec) for spec in specs])[design.index]
            universe = specs[0].universe
            first = max(len(market.dates) if (row := first_due(market, spec)) is None else row for spec in specs)
            if first >= (last := last_row(market, specs[0], first)):
                raise InputError(
                    f"the data ends on {market.dates[last]}, with no date left to hold.",
                    "Start earlier.",
                    place=f"{place}: start",
                )
            # Eligible at the start: a pool chosen with hindsight would flatter every model.
            pool = tuple(
                market.labels[market.eligible(universe, first + 1 - max(s.longest_window for s in specs), first)]
            )
            if max(design.assets) > len(pool):
                raise InputError(
                    f"{max(design.assets)} is more than the {len(pool)} eligible on {market.dates[first]}.",
                    "Draw fewer.",
                    place=f"{place}: assets",
                )

            fingerprints = Fingerprints(market)
            data = [
                sha256(fingerprints.of(universe, pool, spec.needs)[: last + 1].tobytes()).hexdigest() for spec in specs
            ]
            identity = [
                design.name,
                design.seed,
                RULES_VERSION,
                [spec.identity() for spec in specs],
                data,
                market.risk_free[: last + 1].tolist(),
            ]
            study_id = sha256(json.dumps(identity).encode()).hexdigest()[:16]
            finished = studies.open_study(session, study_id, design.name, design.model_dump_json(), specs)
            wanted = [(size, draw) for size in dict.fromkeys(design.assets) for draw in range(1, design.draws + 1)]
            keys = [key for key in wanted if key not in finished]
            drawn = [
                sorted(np.random.default_rng([design.seed, *key]).choice(pool, key[0], replace=False).tolist())
                for key in keys
            ]
            tasks = [
                Task(design.index, run_draw, (specs, tuple(tickers), first, last), len(specs)) for tickers in drawn
            ]

            errors = []
            done = execute(
                {design.index: market}, tasks, settings.run.workers, settings.run.cluster, warehouse.private, progress
            )
            with closing(done):
                for number, result in done:
                    if isinstance(result, Failure):
                        errors.append(f"draw {keys[number][1]} of {keys[number][0]} assets: {result.message}")
                    else:
                        with session.transaction():
                            studies.store_draw(session, study_id, *keys[number], *result)
            table = studies.study_results(session, study_id)
        sync_or_warn(warehouse, settings.mlflow)
    asked = table["assets"].isin(design.assets) & (table["draw"] <= design.draws)
    return StudyResult(study_id, table[asked].reset_index(drop=True), errors)
