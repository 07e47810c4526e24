"""The cause of a restatement: the import or undo, and the first series, ticker and date that it changed.

A run's digests give the first date on which its data differs, and the imported rows give the changes that could have
done that. Where that leaves a doubt, the digest of that date is worked out just before and after each suspect.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing
from indexlab.market.fingerprint import Fingerprints
from indexlab.market.market import Market
from indexlab.market.tickers import traded_as
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.changes import Change, Changes, Reader
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab_jobs.plans import DataChange, Plan

_MARKETS_KEPT = 2  # those around one revision, which most of a night's restatements share


@dataclass(frozen=True)
class _Case:
    """A run whose data has changed."""

    spec: Spec
    since: int  # the revision that it had
    change: DataChange


class Causes:
    """Finds them for one job. It does nothing until it is asked, and runs that read the same data share the work."""

    def __init__(self, snapshot: Snapshot, plans: Iterable[Plan], loaded: Mapping[str, Market], as_of: date | None):
        self._snapshot = snapshot
        self._plans = [plan for plan in plans if plan.data_change]
        self._loaded = loaded
        self._as_of = as_of
        self._changes: dict[int, Changes] = {}
        self._found: dict[tuple[int, Reader], Change | None] = {}
        self._fingerprints = lru_cache(_MARKETS_KEPT)(self._load_fingerprints)

    def of(self, plan: Plan) -> str:
        """For people. Where no row can be named, as after an earlier release's undo, the imports since are."""
        assert plan.model.run and plan.data_change
        case = _Case(plan.model.spec, plan.model.run.data_revision, plan.data_change)
        changes = self._changes_since(case.since)
        reader = self._reader(plan, case)
        if (case.since, reader) not in self._found:
            self._found[case.since, reader] = self._culprit(case, changes, reader)

        culprit = self._found[case.since, reader]
        if culprit:
            return str(culprit)
        return f"{listing(changes.revisions) or 'a later --as-of'} came since its last job"

    def _changes_since(self, revision: int) -> Changes:
        if revision not in self._changes:
            last_date = max(plan.data_change.changed_on for plan in self._plans if plan.data_change)
            self._changes[revision] = Changes(self._snapshot.session, revision, self._snapshot.revision, last_date)
        return self._changes[revision]

    def _reader(self, plan: Plan, case: _Case) -> Reader:
        spec = case.spec
        assets = {*case.change.tickers, *plan.data_used.tickers}
        former_tickers = self._loaded[spec.index].former_tickers
        renamed = {ticker for ticker, asset in former_tickers.items() if asset in assets}
        other_index = [spec.universe] if isinstance(spec.universe, str) else []
        return Reader(
            indices=(spec.index, *other_index),
            tickers=frozenset({*map(traded_as, assets), *renamed}),
            needs=spec.needs,
            unchanged_to=case.change.unchanged_to,
            changed_on=case.change.changed_on,
        )

    def _culprit(self, case: _Case, changes: Changes, reader: Reader) -> Change | None:
        suspects = changes.suspects(reader)
        if not suspects:
            return None
        likeliest = suspects[0]
        is_beyond_doubt = len(changes.revisions) == 1 or (len(suspects) == 1 and likeliest.is_timely)
        if is_beyond_doubt or not case.change.is_in_digests:
            return likeliest
        return next((suspect for suspect in suspects if self._moved_digest(case, suspect.revision.number)), None)

    def _moved_digest(self, case: _Case, revision: int) -> bool:
        return self._digests(case, revision - 1) != self._digests(case, revision)

    def _digests(self, case: _Case, revision: int) -> bytes | None:
        """Of the dates that first differ, as they were at a revision; None if there was no market then."""
        spec = case.spec
        fingerprints = self._fingerprints(spec.index, revision)
        if fingerprints is None:
            return None
        first = fingerprints.market.row_of(case.change.unchanged_to) + 1
        last = fingerprints.market.row_of(case.change.changed_on)
        try:
            return fingerprints.of(spec.universe, case.change.tickers, spec.needs, first, last).tobytes()
        except InputError:  # as when its universe had no prices
            return None

    def _load_fingerprints(self, index: str, revision: int) -> Fingerprints | None:
        if revision == self._snapshot.revision:
            return Fingerprints(self._loaded[index])
        specs = [plan.model.spec for plan in self._plans if plan.model.spec.index == index]
        try:
            snapshot = Snapshot.at_revision(self._snapshot.session, revision)
            return Fingerprints(markets.market_for(snapshot, specs, self._as_of))
        except InputError:
            return None
