"""Percent or decimal, returns or prices: refuse what cannot be right."""

import numpy as np

from indexlab.arrays import Dates, Vector
from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.numbers import Numbers
from indexlab.ingest.tables.table import Table
from indexlab.market.panel import periods_per_year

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


def check_returns(
    table: Table, columns: list[int], returns: list[Vector], dates: Dates, options: ImportOptions
) -> None:
    sample = np.concatenate([values[:: 1 + len(values) * len(returns) // 10**6] for values in returns])
    sample = sample[np.nan_to_num(sample) != 0]
    frequency = periods_per_year(np.unique(dates[:: 1 + len(dates) // 10**7][: 10**6]))
    if len(sample) > 2 and not options.trust_unit:
        typical, enough = float(np.median(np.abs(sample))), len(sample) >= _ENOUGH
        override = "If they are right as given, add --trust-unit."
        if sample.min() > 0 and typical > (0.01 if enough else 0.1) * np.sqrt(252 / frequency):
            raise InputError(
                "its values look like prices, not returns: all are positive and large.",
                f"Use `import prices` (or, for a benchmark, --unit level). {override}",
                place=table.place,
            )
        if options.unit == "decimal" and typical > (0.07 if enough else 0.2) * (252 / frequency) ** 0.3:
            raise InputError(
                f"as decimals, its typical return is {typical:.0%} a period.",
                f"Give --unit percent. {override}",
                place=table.place,
            )
        if options.unit == "percent" and enough and sample.min() < 0 and typical < 2.5e-4 * np.sqrt(252 / frequency):
            raise InputError(
                f"as percent, its typical return is {typical:.4%} a period.",
                f"Give --unit decimal. {override}",
                place=table.place,
            )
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
