"""A job's step for the live records: settle the new decisions, replay them, and store the period `live`.

It goes by what is stored, and not by what this job did, so it also takes up after a kill or an upgrade.
"""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.optimization.window import NoPortfolio
from indexlab.simulation.live.checkpoint import Checkpoint, InputDigests
from indexlab.simulation.live.replay import Decided, Replayed, last_row, replay
from indexlab.simulation.readiness import require_needs
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.live import live_records
from indexlab.warehouse.live.lateness import KnownDates
from indexlab.warehouse.live.live_decisions import settle
from indexlab.warehouse.live.live_metrics import store_live_metrics
from indexlab.warehouse.live.live_records import LiveRecord
from indexlab.warehouse.results.status import ModelStatus
from indexlab_jobs.job_markets import JobMarkets

_RECORDS_IN_A_BATCH = 32  # whose decisions may all be in memory at once


class LiveStep:
    """For every version of the job's models and, if those are all the active ones, of the retired models too."""

    def __init__(self, snapshot: Snapshot, models: Sequence[ModelStatus], job_id: int, as_of: date | None) -> None:
        self._snapshot = snapshot
        self._models = [status.model for status in models]
        self._specs = {status.spec.text: status.spec for status in models}  # parsing one costs as much as its replay
        self._job_id = job_id
        self._as_of = as_of

    def settle_earlier_jobs(self) -> None:
        """Keep what a killed job or an earlier release decided, before this job can put a new proposal in its place."""
        self._settle(KnownDates(self._snapshot.session))

    def refresh(self, loaded: Mapping[str, Market]) -> bool:
        """Once the job has stored its runs. `loaded` are its markets, by index. Returns whether any record was due."""
        session = self._snapshot.session
        calendars = {(index, self._job_id): market.dates for index, market in loaded.items() if not self._as_of}
        models = self._settle(KnownDates(session, calendars))
        if not models:
            return False
        records = live_records.due_records(session, models, self._specs, self._as_of)
        specs = [record.spec.spec for record in records]
        replayer = _Replayer(self._snapshot, JobMarkets(self._snapshot, loaded, specs, self._as_of))
        for begin in range(0, len(records), _RECORDS_IN_A_BATCH):
            batch = records[begin : begin + _RECORDS_IN_A_BATCH]
            self._store(batch, replayer.replay(batch), replayer.problems)
        return bool(records)

    def _settle(self, known: KnownDates) -> list[str]:
        """Returns the models that have reached a live period."""
        session = self._snapshot.session
        reached = live_records.with_live_dates(session, self._models)
        if reached:
            with session.transaction():
                settle(session, known.count_after, reached, self._specs)
        return reached

    def _store(
        self, records: Sequence[LiveRecord], replays: Mapping[LiveRecord, Replayed], problems: Mapping[LiveRecord, str]
    ) -> None:
        snapshot = self._snapshot
        measured = [record.run_id for record in records if record in replays or record.is_run_updated]
        with snapshot.session.transaction():
            live_records.store_replays(snapshot, replays)
            live_records.mark_checked(snapshot, records, problems, self._job_id, self._as_of)
            store_live_metrics(snapshot, measured, self._job_id)


class _Replayer:
    """Replays records on the job's markets, and keeps why it could not replay some."""

    def __init__(self, snapshot: Snapshot, markets: JobMarkets) -> None:
        self._snapshot = snapshot
        self._markets = markets
        self._digests: dict[Market, InputDigests] = {}
        self.problems: dict[LiveRecord, str] = {}

    def replay(self, records: Sequence[LiveRecord]) -> dict[LiveRecord, Replayed]:
        """Leaves out the records that have no new date, and whose data has not changed."""
        checkpoints = {}
        for record in records:
            try:
                checkpoint = self._sound_checkpoint(record)
                if checkpoint is None or self._has_new_dates(record):
                    checkpoints[record] = checkpoint
            except InputError as error:
                self.problems[record] = str(error)
        if not checkpoints:
            return {}

        after = {record: each.decided_to if each else date.min for record, each in checkpoints.items()}
        replays = {}
        for record, decided in live_records.read_decided(self._snapshot, after).items():
            try:
                replays[record] = self._replay(record, decided, checkpoints[record])
            except (InputError, NoPortfolio) as error:
                self.problems[record] = str(error)
        return replays

    def _sound_checkpoint(self, record: LiveRecord) -> Checkpoint | None:
        checkpoint = record.checkpoint
        if checkpoint is None:
            return None
        market = self._market(record, checkpoint.tickers)
        digests = self._digests.setdefault(market, InputDigests())
        if digests.still_holds(checkpoint, _as_begun(market, record), record.spec.spec):
            return checkpoint
        return None

    def _has_new_dates(self, record: LiveRecord) -> bool:
        market = self._market(record)
        return last_row(market, record.spec.spec, record.span) > market.row_of(record.last_date)

    def _replay(self, record: LiveRecord, decided: Decided, checkpoint: Checkpoint | None) -> Replayed:
        market = self._market(record, decided.tickers.union(checkpoint.tickers if checkpoint else ()))
        digests = self._digests.setdefault(market, InputDigests())
        return replay(_as_begun(market, record), record.spec.spec, record.span, decided, checkpoint, digests)

    def _market(self, record: LiveRecord, tickers: Collection[str] = ()) -> Market:
        """Raises InputError if the index, the universe or the interest on cash is gone."""
        spec = record.spec.spec
        market = self._markets.market_for(spec, tickers)
        market.universe(spec.universe)
        if spec.cash_rate and spec.cash_rate not in market.rates:
            require_needs(market, spec)
        return market


def _as_begun(market: Market, record: LiveRecord) -> Market:
    """With the year's length of the version's run."""
    return market.judged_at(max(market.row_of(record.first_rebalance), 0))
