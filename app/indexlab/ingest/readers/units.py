"""Percent or decimal, returns or prices: refuse what cannot be right."""

import numpy as np

from indexlab.arrays import Dates, Vector
from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.numbers import Numbers
from indexlab.ingest.tables.table import Table
from indexlab.market.spacing import DAILY, frequencies, periods_per_year

_HIGHEST_RATE = 0.5
_ENOUGH = 20  # values, before their size or sign says anything


def as_decimals(
    table: Table, columns: list[int], numbers: Numbers, options: ImportOptions, known: str | None
) -> list[Vector]:
    """`known` is the unit that the file's kind implies, if any."""
    unit = options.unit or known
    if unit == "level":
        raise InputError(
            "`--unit level` is for a benchmark.", "Give --unit percent or --unit decimal.", place=table.place
        )
    if unit == "decimal" and any(numbers.percent):
        raise InputError("its numbers have % signs, so they are not decimals.", "Leave --unit out.", place=table.place)
    for at, values, signed in zip(columns, numbers.values, numbers.percent, strict=True):
        if unit is None and not signed and np.nan_to_num(values).any():
            row = int(np.argmax(np.nan_to_num(values) != 0))
            raise table.error(
                row, at, f"{values[row]:g} could be percent or decimal.", "Give --unit percent or --unit decimal."
            )
    table.understood.append(f"returns in {unit or 'percent'}")
    divide = [unit == "percent" and not signed for signed in numbers.percent]
    return [values / 100 if percent else values for values, percent in zip(numbers.values, divide, strict=True)]


def likely_unit(returns: list[Vector], dates: Dates, given: str | None) -> tuple[str, str] | None:
    """If these decimals are no returns: the unit that their source more likely had, and why."""
    sample = np.concatenate([values[:: 1 + len(values) * len(returns) // 10**6] for values in returns])
    if len(sample := sample[np.nan_to_num(sample) != 0]) <= 2:
        return None
    days = DAILY / periods_per_year(np.unique(dates[:: 1 + len(dates) // 10**7][: 10**6]))
    typical, enough = float(np.median(np.abs(sample))), len(sample) >= _ENOUGH
    if sample.min() > 0 and typical > (0.01 if enough else 0.1) * np.sqrt(days):
        return "level", "its values look like prices, not returns: all are positive and large."
    if given == "decimal" and typical > (0.07 if enough else 0.2) * days**0.3:
        return "percent", f"as decimals, its typical return is {typical:.0%} a period."
    if given == "percent" and enough and sample.min() < 0 and typical < 2.5e-4 * np.sqrt(days):
        return "decimal", f"as percent, its typical return is {typical:.4%} a period."
    return None


def unlikely_rate(rates: Vector, dates: Dates) -> str | None:
    """Why these cannot be a period's risk-free returns, if so."""
    yearly = float(np.median(rates * frequencies(dates))) if len(dates) > 1 else 0.0
    return f"RF would earn {yearly:.0%} a year." if yearly > _HIGHEST_RATE else None


def check_returns(
    table: Table, columns: list[int], returns: list[Vector], dates: Dates, options: ImportOptions
) -> None:
    if not options.trust_unit and (guess := likely_unit(returns, dates, options.unit)):
        unit, cause = guess
        remedy = (
            "Use `import prices` (or, for a benchmark, --unit level)." if unit == "level" else f"Give --unit {unit}."
        )
        raise InputError(cause, f"{remedy} If they are right as given, add --trust-unit.", place=table.place)
    for at, values in zip(columns, returns, strict=True):
        if (values < -1).any():
            row = int(np.argmax(values < -1))
            text = table.cell(row, at)
            raise table.error(
                row, at, f'"{text}" is a loss of more than 100%.', f'Check --unit, or give --missing "{text}".'
            )


def check_prices(table: Table, column: int, prices: Vector, percent: bool, instead: str) -> None:
    if percent or (prices <= 0).any():
        row = int(np.argmax(prices <= 0))
        text = table.cell(row, column)
        if percent or np.count_nonzero(prices < 0) > 0.1 * np.count_nonzero(~np.isnan(prices)):
            raise table.error(row, column, f'"{text}" is not a price; the values look like returns.', instead)
        raise table.error(row, column, f'"{text}" is not a price.', f'If it means "no value", give --missing "{text}".')
