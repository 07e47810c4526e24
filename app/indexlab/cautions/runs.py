"""All the warnings of some runs. Every door ends here."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from indexlab.analytics.quality import Finding
from indexlab.cautions.bearing import Findings
from indexlab.cautions.caution import Caution, ModelRun
from indexlab.cautions.doors import Door
from indexlab.cautions.live import live_cautions
from indexlab.cautions.mishaps import RecordTables, mishaps
from indexlab.cautions.spec_notes import spec_notes
from indexlab.errors import InputError


def cautions_of(
    runs: Sequence[ModelRun],
    findings: Iterable[Finding],
    records: RecordTables,
    door: Door,
) -> dict[str, list[Caution]]:
    """By run id: the data findings that bear on the run, the mishaps of its records, and the notes on its spec."""
    found = Findings(findings)
    by_run = {run.run_id: list(found.bearing_on(run, door)) for run in runs}
    for run_id, caution in mishaps(runs, records, door):
        by_run[run_id].append(caution)
    for run in runs:
        if run.live:
            by_run[run.run_id] += live_cautions(run.live)
        # A stored run outlives its index or its universe, and its own job reports that they are gone.
        with suppress(InputError):
            for note in spec_notes(run.spec, run.market, run.first_rebalance, door):
                by_run[run.run_id].append(note)
    return by_run
