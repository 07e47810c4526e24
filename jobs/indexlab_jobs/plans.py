"""What passes between the steps of a job: the model to run, and the plan for it."""

from dataclasses import dataclass
from datetime import date

from indexlab.catalog.spec import Spec
from indexlab.catalog.stored import StoredSpec
from indexlab.warehouse.results.job_log import Setback
from indexlab.warehouse.results.resuming import Replay
from indexlab.warehouse.results.runs import DataUsed, Run


@dataclass(frozen=True)
class ModelVersion:
    """A version of a model, with the run that it is to go on from."""

    name: str
    version: int
    stored_spec: StoredSpec
    run: Run | None  # None to start from its first rebalance
    starts_afresh: bool = False  # whether to compute all of the run again, and trust none of its rows
    code_digest: str | None = None  # which its plug-in must have wherever it is solved; None to take any
    note: str = ""  # what the job has already found, for its outcome

    @property
    def spec(self) -> Spec:
        """Raises InputError if its plug-in no longer loads."""
        return self.stored_spec.runnable

    def failure(self, message: str) -> Setback:
        return Setback(self.name, self.version, "failed", message)


@dataclass(frozen=True)
class Simulation:
    """The rows of its index's market that a model is to be simulated over."""

    first_row: int  # which the schedule counts from
    last_row: int
    replay: Replay | None  # the stored decisions that it goes on from; None to start afresh
    steps: int  # about how many rebalances it solves


@dataclass(frozen=True)
class DataChange:
    """Where today's data first differs from what a run used."""

    unchanged_to: date  # the index date before
    changed_on: date
    tickers: tuple[str, ...]  # that the run has read
    is_in_digests: bool  # False if only dates before its first have changed, and so moved its start


@dataclass(frozen=True)
class Plan:
    """How to bring one model up to date, and what its run will then be."""

    model: ModelVersion
    kept_to: date  # the run's rows stay up to this date; date.min if none do
    simulation: Simulation | None  # None if the run has all its rows already
    first_rebalance: date
    last_date: date
    due_date: date  # the index's last date up to the spec's end, also where --as-of hides it
    due_date_is_final: bool  # whether the index has reached the spec's end
    periods_per_year: int
    data_used: DataUsed
    data_change: DataChange | None  # set where that is why stored dates are simulated again
    stopped: str | None  # why the record cannot go on, if so
    note: str  # why it ends before the market does; empty if it does not

    @property
    def recomputes(self) -> bool:
        """Whether dates that the run has stored are simulated again."""
        run = self.model.run
        return run is not None and self.kept_to < run.last_date
