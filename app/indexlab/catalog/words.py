"""A stored spec in a few sentences."""

from calendar import month_name
from collections.abc import Iterator
from typing import Any

from indexlab.errors import listing
from indexlab.optimization.objectives import built_in

_SHARES = {
    "max_tracking_error": "a forecast tracking error of at most {}",
    "max_volatility": "a volatility of at most {}",
    "max_weight": "at most {} in one name",
    "max_active_weight": "each weight within {} of the index's",
    "max_turnover": "a turnover of at most {}",
    "max_gross": "a gross exposure of at most {}",
}
_OTHERS = {
    "sectors": "bands on the sectors",
    "concentration": "limits on issuers",
    "dominance": "dominance over the index",
    "min_excess_return": "a least excess return",
    "exclude": "a list of exclusions",
    "min_trade": "a least trade",
    "max_participation": "a cap on its share of the volume",
}
_PENALTIES = {"trading": "trading", "costs": "the cost of trading", "active_weights": "bets against the index"}


def in_words(keys: dict[str, Any]) -> str:
    """From the keys alone, so that it serves a spec of an earlier release, or one whose plug-in is gone."""
    objective = keys["objective"]
    known = built_in().get(objective["kind"])
    aim = known.in_words if known else f"minimises {objective['kind']}"
    if known and objective["kind"] == "active_return":
        aim += f", by the signal{'s' * (len(objective['signals']) > 1)} {_joined(objective['signals'])}"
    sentences = [f"Against {keys['index']}, this model {aim}."]
    if limits := list(_limits(keys["constraints"])):
        sentences.append(f"It keeps to {_joined(limits)}.")
    if keys["constraints"]["min_weight"] is None:
        sentences.append("It may sell short.")
    if penalised := [words for key, words in _PENALTIES.items() if keys["penalties"].get(key)]:
        sentences.append(f"It penalises {_joined(penalised)}.")
    if keys["tune"]:
        sentences.append(f"It tunes {keys['tune']['parameter']}.")
    triggered = " and on its triggers" if keys.get("triggers") else ""
    history = f", from a window of {keys['window']} dates" if not known or known.reads_returns else ""
    sentences.append(f"It rebalances {_schedule(keys['rebalance'])}{triggered}{history}.")
    if isinstance(rate := keys["costs"]["trade_bps"], float) and rate:
        sentences.append(f"Trading costs {rate:g} bps{', plus market impact' if keys['costs'].get('impact') else ''}.")
    return " ".join(sentences)


def _limits(limits: dict[str, Any]) -> Iterator[str]:
    if names := limits["holdings"]:
        yield f"exactly {names['exactly']} names" if names["exactly"] else f"at most {names['at_most']} names"
    for key, words in _SHARES.items():
        if isinstance(limit := limits.get(key), float):
            yield words.format(f"{100 * limit:g}%")
        elif limit:
            yield f"a varying {key}"
    for key, words in (("exposures", "limits on"), ("screens", "a screen on")):
        if signals := [signal for signal, block in (limits.get(key) or {}).items() if block]:
            yield f"{words} {listing(signals, 4)}"
    yield from (words for key, words in _OTHERS.items() if limits.get(key) not in (None, []))


def _schedule(given: Any) -> str:
    if isinstance(given, dict):
        return f"at the end of {_joined(month_name[month] for month in given['month_ends'])}"
    if isinstance(given, int):
        return "on every date" if given == 1 else f"every {given} dates"
    return {"annual": "yearly", "never": "only at its start"}.get(given, given)


def _joined(words: Any) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
