"""What differs between two models, versions or runs: in the spec, the code, the data and the headline metrics."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import HEADLINE, Track, metrics
from indexlab.parameters import flatten
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import codes, provenance, track_records
from indexlab.warehouse.results.provenance import Named

Facts = Mapping[str, object]

_COLUMNS = ["part", "key", "a", "b"]


@dataclass(frozen=True)
class _Row:
    part: str
    key: str
    a: object
    b: object


def diff_models(session: Session, a: str, b: str) -> pd.DataFrame:
    """A row for each thing that differs. A version that has not run has only a spec and code to compare."""
    left = provenance.find_named(session, a)
    right = provenance.find_named(session, b)
    rows = [
        *sorted(_differing("spec", _spec(left), _spec(right)), key=lambda row: row.key),
        *_differing("code", _code(session, left), _code(session, right)),
        *_differing("data", _data(session, left), _data(session, right)),
        *_metric_rows(_track(session, left), _track(session, right)),
    ]
    return pd.DataFrame([vars(row) for row in rows], columns=_COLUMNS, dtype=object)


def _differing(part: str, left: Facts, right: Facts) -> Iterator[_Row]:
    for key in dict.fromkeys([*left, *right]):
        if left.get(key) != right.get(key):
            yield _Row(part, key, left.get(key), right.get(key))


def _spec(named: Named) -> Facts:
    """Through `spec`, so that a key which came after a release has its default there, and is no difference."""
    keys = flatten(named.version.spec.spec.plain())
    del keys["name"]
    return {key: _as_cell(value) for key, value in keys.items()}


def _as_cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return value


def _code(session: Session, named: Named) -> Facts:
    version = named.version
    facts: dict[str, object] = {}
    last_job = None
    if named.run:
        history = provenance.history_of(session, named.run)
        last_job = history.last_job
        facts["rules_version"] = named.run.rules_version
        facts |= {f"library {name}": number for name, number in history.libraries.items()}

    noted = codes.codes_of(session, version.model, version.version, up_to_job=last_job)
    if noted:
        code = noted[-1]
        facts["code_digest"] = code.digest
        facts["package"] = f"{code.package} {code.version}"
        facts |= {f"module {name}": digest for name, digest in code.modules.items()}
    return facts


def _data(session: Session, named: Named) -> Facts:
    run = named.run
    if run is None:
        return {}
    history = provenance.history_of(session, run)
    return {
        "first_rebalance": run.first_rebalance.isoformat(),
        "last_date": run.last_date.isoformat(),
        "as_of": run.horizon and run.horizon.isoformat(),
        "last_change": history.last_change,
        "data_fingerprint": history.data_fingerprint,
        "superseded_because": history.superseded_because,
    }


def _track(session: Session, named: Named) -> Track | None:
    """None if it has no returns, as before its first job or once it has been pruned."""
    run = named.run
    if run is None:
        return None
    risk_free = track_records.read_risk_free(Snapshot(session))
    track = track_records.read_tracks(session, {run.run_id: run.periods_per_year}, risk_free)[run.run_id]
    return track if len(track.dates) else None


def _metric_rows(left: Track | None, right: Track | None) -> list[_Row]:
    """On the dates that both have, since figures over different dates do not compare; with none, on their own."""
    if left and right:
        first = max(left.dates[0], right.dates[0])
        last = min(left.dates[-1], right.dates[-1])
        shared_left = left.between(first, last)
        shared_right = right.between(first, last)
        if first <= last and len(shared_left.dates) and len(shared_right.dates):
            left = shared_left
            right = shared_right

    rows = list(_differing("metrics", _headline(left), _headline(right)))
    if not rows:
        return []
    return [_Row("metrics", "dates", _span(left), _span(right)), *rows]


def _headline(track: Track | None) -> Facts:
    if track is None:
        return {}
    figures = metrics(track)
    return {name: figures[name] for name in HEADLINE if np.isfinite(figures[name])}


def _span(track: Track | None) -> str | None:
    if track is None:
        return None
    return f"{track.dates[0]} to {track.dates[-1]}"
