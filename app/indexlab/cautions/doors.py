"""The ways in to a model. A warning's facts are the same by each, but its remedy must be one that the user has."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from indexlab.market.market import RISK_FREE

# By the kind of a finding that tells its reader to import something: the data that is meant.
_DATA_TO_MEND = {
    "jump": "assets",
    "unknown_return": "assets",
    "price_hole": "assets",
    "stopped_prices": "assets",
    "index_gap": "benchmark",
    "index_jump": "benchmark",
    "price_index": "benchmark",
    "unweighted_members": "index_weights",
    "factor_lag": "factors",
    "look_ahead": "signals",
    "stale_signal": "signals",
    "stale_volumes": "volumes",
}


@dataclass(frozen=True, kw_only=True)
class Door:
    has_check: bool  # whether `indexlab check` can list the findings
    reasons: str  # where an unsolved rebalance gives its reason
    events: str  # where the holdings that became cash are listed
    add_rate: str
    add_issuers: str
    add_dates: str
    inputs: Mapping[str, str] = field(default_factory=dict)  # where each kind of data goes, if it is not imported
    mend_gap: str = ""

    def remedy_for(self, kind: str) -> str:
        """What a data finding leaves unsaid, since it speaks of imports. Empty if there is nothing to add."""
        if kind == "gap":
            return self.mend_gap
        place = self.inputs.get(_DATA_TO_MEND.get(kind, ""))
        if place is None:
            return ""
        return f"With no workspace, mend {place} instead."


WORKSPACE = Door(
    has_check=True,
    reasons="rebalance_log",
    events="the view holding_events",
    add_rate=f"Import {RISK_FREE}, or set cash_rate.",
    add_issuers="`import assets` with that column",
    add_dates="Import the missing dates, or add a model that starts later.",
)

_KEYWORDS = ("benchmark", "index_weights", "factors", "signals", "volumes")


def backtest_door(from_prices: bool) -> Door:
    """`backtest`, whose assets came either as `prices` or as `returns`."""
    inputs = {keyword: f"`{keyword}`" for keyword in _KEYWORDS}
    door = Door(
        has_check=False,
        reasons="the column `reason` of `rebalances`",
        events="`events`",
        add_rate=f"Pass {RISK_FREE} in `factors`, or set cash_rate.",
        add_issuers="passing `issuers`",
        add_dates="Pass the missing dates, or set a later `start`.",
        inputs=inputs | {"assets": "`prices`"},
    )
    if from_prices:
        return door
    return replace(
        door,
        inputs=inputs | {"assets": "`returns`"},
        mend_gap="`pct_change()` loses the return across a gap. Pass `prices`, which keeps it.",
    )


def optimize_door(from_prices: bool) -> Door:
    """`optimize`, which takes the keywords of `backtest` and has one reason."""
    return replace(backtest_door(from_prices), reasons="`reason`")


# Like `optimize` it has no record, so no remedy that is about one is ever shown.
REGISTRY = replace(
    optimize_door(from_prices=False),
    reasons="the error",
    add_issuers="adding the columns `issuers:…`",
    inputs={
        **{keyword: f"the columns `{keyword}:…`" for keyword in _KEYWORDS},
        "assets": "the assets' columns",
        "benchmark": "the column `benchmark`",
    },
    mend_gap="`pct_change()` loses the return across a gap. The first return after one must span it.",
)
