"""From target weights to whole shares that the cash can pay for."""

import numpy as np

from indexlab.arrays import Vector


def whole_shares(
    weights: Vector, prices: Vector, held: Vector, value: float, cost_rate: float, lot: int
) -> Vector | None:
    """The shares to end with; None if even selling everything cannot pay for itself.

    `value` is the holdings and cash together. Trades are whole lots, except that a position with no
    target is closed in full. No trade leaves the cash below zero, or below what the weights leave in cash.
    """

    def cost(shares: Vector) -> float:
        return cost_rate * float(np.abs(shares - held) @ prices)

    invested = value
    for _ in range(30):  # the cost depends on the trades, which depend on what the cost leaves
        invested = max(value - cost(weights * invested / prices), 0.0)
    ideal = weights * invested / prices
    reserve = max(1 - float(weights.sum()), 0.0) * invested * (1 - 1e-12)

    def spare(shares: Vector) -> float:
        return value - float(shares @ prices) - cost(shares) - reserve

    # Each position starts at the nearest lot, a long one never going short nor a short one long.
    shares = np.where(weights == 0, 0.0, held + lot * np.round((ideal - held) / lot))
    shares = np.where(shares * weights < 0, 0.0, shares)
    while spare(shares) < 0:
        smaller = np.where(weights > 0, np.maximum(shares - lot, 0), shares - lot)
        # The growth in squared distance from the target, for each unit of money freed.
        regret = np.where((weights != 0) & (smaller < shares), (2 * ideal - shares - smaller) * prices, np.inf)
        if not np.isfinite(regret).any() or invested == 0:
            return None
        shares[np.argmin(regret)] = smaller[np.argmin(regret)]
    for at in np.argsort((shares + lot / 2 - ideal) * prices, kind="stable"):
        larger = np.where(np.arange(len(shares)) == at, shares + lot, shares)
        if weights[at] and shares[at] + lot / 2 < ideal[at] and larger[at] * weights[at] >= 0 and spare(larger) >= 0:
            shares = larger
    return shares
