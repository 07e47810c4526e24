"""Why a live record may not be what it claims."""

from collections.abc import Iterator

from indexlab.cautions.caution import Caution, LiveFacts
from indexlab.errors import listing

MOST_LATER_DATES = 5  # of the index, that the warehouse may have had when a decision was first stored
_MOST_LATE_SHARE = 0.1


def live_cautions(facts: LiveFacts) -> Iterator[Caution]:
    if facts.late_decisions > _MOST_LATE_SHARE * facts.decisions:
        yield Caution(
            "late_decisions",
            f"{facts.late_decisions} of {facts.decisions} live decisions were late: they were first stored when the "
            f"warehouse already had over {MOST_LATER_DATES} later dates, so its live record may have hindsight. Run "
            "the job as each date's data arrives.",
        )
    if facts.unpriced:
        yield Caution(
            "live_unpriced",
            f"Its live record decided to hold {listing(facts.unpriced)}, for which there are no longer any prices, "
            "and keeps that weight in cash. Import those prices again.",
        )
    if facts.problem:
        yield Caution("live_outdated", f"Its live record is as an earlier job left it, since {facts.problem}")
