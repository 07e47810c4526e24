"""What a study is asked to do."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from indexlab.analytics.metrics import metric_names, require_metrics
from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.simulated import Simulation
from indexlab.parameters import Day, Parameters, first_complaint, key_error
from indexlab.simulation.in_sample import IN_SAMPLE_COLUMNS
from indexlab_jobs.registration import SpecSource, read_yaml, require_distinct

_COMMON_KEYS = ("index", "universe", "start", "end")  # a study sets them for all its models
WHOLE_RECORD = "all"  # the name of the period that every study has
# Those that each rebalance has, and a study gives the mean of.
REBALANCE_METRICS = (*IN_SAMPLE_COLUMNS, "in_sample_distance", "weight_mean", "weight_std", "weight_min", "weight_max")
USUAL_METRICS = ("tracking_error", "mean_absolute_error", "annual_return", "volatility", "sharpe", "hhi")


class Design(Parameters):
    name: str = Field(min_length=1, max_length=200, description="Names the study in MLflow and in `study_results`.")
    index: str = Field(description="What the models track.")
    universe: str | tuple[str, ...] | None = Field(None, description="The pool that assets are drawn from.")
    start: Day = Field(None, description="Where all the models start. The pool is what is eligible then.")
    end: Day = Field(None, description="Where they end.")
    assets: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        min_length=1, description="How many assets are drawn: one size, or a list."
    )
    draws: int = Field(ge=1, le=100_000, description="How often they are drawn.")
    seed: int = Field(0, ge=0, description="Seeds the draws.")
    models: tuple[dict[str, Any], ...] = Field(
        min_length=1,
        description="Specs, without the keys that are common to the study. `rebalance: never` makes one static.",
    )
    simulate: Simulation | None = Field(None, description="Run on synthetic returns with the drawn assets' moments.")
    periods: dict[str, tuple[Day, Day]] = Field(
        default_factory=dict, description="Sub-periods to report too, such as `{crisis: [2020-01-01, 2020-12-31]}`."
    )
    with_index: bool = Field(False, description="Add the index as a row.")
    metrics: tuple[str, ...] = Field(
        USUAL_METRICS,
        min_length=1,
        description="What to print: any metric; or `weight_mean`, `weight_std`, `weight_min`, `weight_max` or "
        "`in_sample_…`, each a mean over the rebalances.",
    )

    @field_validator("assets", mode="before")
    @classmethod
    def _one_size_or_many(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return given
        return [given]

    @model_validator(mode="after")
    def _check_periods(self) -> Self:
        if self.simulate and self.periods:
            raise key_error("periods", "a simulated market has no real dates.", "Leave them out.")
        for name, (first, last) in self.periods.items():
            is_reversed = first and last and last < first
            if name == WHOLE_RECORD or is_reversed:
                cause = "needs a name other than all, and its first date first."
                raise key_error(f"periods.{name}", cause, "Change it.")
        return self


def place_of(source: SpecSource) -> str:
    """What an error calls the design."""
    if isinstance(source, Mapping):
        return "study"
    return str(source)


def read_design(source: SpecSource) -> Design:
    """The design in a YAML file or a mapping, with its keys and its metrics' names checked."""
    place = place_of(source)
    given = source if isinstance(source, Mapping) else read_yaml(Path(source))[0]
    if not isinstance(given, Mapping):
        raise InputError("a study is one block of keys.", "Give name, index, assets, draws and models.", place=place)
    try:
        design = Design.model_validate(dict(given))
    except ValidationError as error:
        raise first_complaint(error).within(place) from None
    require_metrics(design.metrics, (*metric_names(), *REBALANCE_METRICS), f"{place}: metrics")
    return design


def specs_of(design: Design, place: str) -> list[Spec]:
    """The design's models, each with the keys that are common to the study."""
    common: dict[str, Any] = {"index": design.index}
    if not design.simulate:  # where the pool and the dates only give the moments
        common = {key: getattr(design, key) for key in _COMMON_KEYS}
    specs = []
    for number, keys in enumerate(design.models, start=1):
        place_of_spec = f"{place}: models, spec {number}"
        _refuse_common_keys(keys, place_of_spec)
        specs += resolve(keys | common, place_of_spec)
    require_distinct(specs)
    return specs


def _refuse_common_keys(keys: Mapping[str, Any], place: str) -> None:
    for key in _COMMON_KEYS:
        if key in keys:
            raise InputError(f"{key}: is common to the study.", "Set it at the top.", place=place)
    grid = keys.get("grid")
    if not isinstance(grid, Mapping):
        return
    for key in _COMMON_KEYS:
        if key in grid:
            remedy = "Write a study for each value, or name sub-periods under `periods`."
            raise InputError(f"a grid may not vary {key}, which is common to the study.", remedy, place=place)
