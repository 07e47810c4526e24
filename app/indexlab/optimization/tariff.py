"""What trades cost, the same in the accounts, in an objective and in the estimate of orders."""

from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Vector


@dataclass(frozen=True, eq=False)
class Tariff:
    """By asset. Trading an amount of money m costs rate·m + impact·m^1.5."""

    rates: Vector
    impacts: Vector  # bσ/√V

    def of_money(self, amounts: Vector) -> Vector:
        return np.abs(amounts) * (self.rates + self.impacts * np.sqrt(np.abs(amounts)))

    def of_weights(self, trades: Vector, fund_value: float | None) -> float:
        """As a share of the fund."""
        value = fund_value or 1.0
        return float(self.of_money(trades * value).sum()) / value
