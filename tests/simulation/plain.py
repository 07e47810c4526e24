"""A second simulator, as plain as can be: shares and cash in money, one date and one ticker at a time.

It shares no code with the first. Only the target weights are given to it.
"""

from dataclasses import dataclass, field

import pandas as pd


@dataclass
class World:
    prices: pd.DataFrame  # index dates by tickers, NaN where there is none
    spells: list  # ticker, first date in, first date out or None
    delistings: dict  # ticker: date, return
    rate: pd.Series

    def members(self, day):
        return {name for name, begin, end in self.spells if begin <= day and (end is None or day < end)}

    def is_delisted(self, name, day):
        return name in self.delistings and self.delistings[name][0] <= day

    def priced(self, day):
        return {name for name, price in self.prices.loc[day].items() if price > 0 and not self.is_delisted(name, day)}

    def waits(self):
        """Each date's reason to wait, or None."""
        reasons, expected, streak, priced = {}, set(), 0, {day: self.priced(day) for day in self.prices.index}
        for day in self.prices.index:
            members = {name for name in self.members(day) if not self.is_delisted(name, day)}
            due = expected & members
            lately = set().union(*(names for then, names in priced.items() if 0 < (day - then).days <= 7))
            if len(due & priced[day]) < len(due) / 2:
                reasons[day] = "hole"
                continue
            reasons[day] = "holiday" if len(members & lately - priced[day]) > 0.05 * len(members) else None
            streak = streak + 1 if reasons[day] else 0
            if streak == 0 or streak > 5:
                expected = members & priced[day]
        return reasons


@dataclass
class Account:
    cash: float
    shares: dict = field(default_factory=dict)

    def value(self, marks):
        return self.cash + sum(count * marks[name] for name, count in self.shares.items())

    def weights(self, marks):
        return {name: count * marks[name] / self.value(marks) for name, count in self.shares.items()}

    @classmethod
    def of(cls, weights, value, marks):
        shares = {name: weight * value / marks[name] for name, weight in weights.items() if weight}
        return cls(value * (1 - sum(weights.values())), shares)


def moved(reasons, row):
    """The date on which something due on a row takes place, if the data reaches it."""
    holidays = 0
    for day, reason in list(reasons.items())[row:]:
        if reason is None or (reason == "holiday" and holidays == 5):
            return day
        holidays += reason == "holiday"
    return None


def simulate(world, targets, lag, costs):
    """Wealth by date, and by decision the weights that it started from and the turnover that was traded."""
    days, reasons = list(world.prices.index), world.waits()
    marks, last_seen, claims = {}, {}, {}
    fund, orders, unpaid = None, [], 0.0
    wealth, before, traded = {}, {}, {}

    def decide(row, day):
        before[day] = (orders[-1][2] if orders else fund or Account(1.0)).weights(marks)
        orders.append((day, moved(reasons, row + lag) if lag else day, Account.of(targets[day], 1.0, marks)))

    for row, day in enumerate(days):
        accounts = [*([fund] if fund else []), *(account for _, _, account in orders)]
        if fund:
            short = -sum(weight for weight in fund.weights(marks).values() if weight < 0)
            cost, unpaid = unpaid + (costs["borrow_bps"] * short + costs["fee_bps"]) / 252e4, 0.0
        for account in accounts:
            if account.cash / account.value(marks) < -1e-6:
                account.cash *= 1 + world.rate[day] + costs["financing_bps"] / 252e4

        for name, price in world.prices.loc[day].items():
            delisted_on, final = world.delistings.get(name, (None, 0.0))
            if price > 0:
                marks[name], last_seen[name] = price, day
                claims.pop(name, None)
            if name not in marks:
                continue
            left = (
                row and name in world.members(days[row - 1]) - world.members(day) and last_seen[name] == days[row - 1]
            )
            delisted_soon = delisted_on is not None and (delisted_on - last_seen[name]).days <= 120
            is_delisted = world.is_delisted(name, day) and not world.is_delisted(name, days[row - 1])
            if is_delisted and name in claims:
                fund.cash += claims.pop(name) * final
            if is_delisted or (day - last_seen[name]).days > 120 or (left and not delisted_soon):
                for account in accounts:
                    amount = account.shares.pop(name, 0.0) * marks[name] * (1 + final * is_delisted)
                    account.cash += amount
                    if account is fund and amount and not is_delisted:
                        claims[name] = amount * (1 - cost)

        if fund:
            fund = Account(fund.cash * (1 - cost), {name: count * (1 - cost) for name, count in fund.shares.items()})
            wealth[day] = fund.value(marks)
        if day in targets and not lag:
            decide(row, day)
        if due := [order for order in orders if order[1] == day]:
            orders, is_first, fund = orders[len(due) :], fund is None, fund or Account(1.0)
            wanted, held, priced = due[-1][2].weights(marks), fund.weights(marks), world.priced(day)
            new = {name: weight for name, weight in held.items() if name not in priced}
            room, asked = sum(wanted.values()) - sum(new.values()), sum(wanted[name] for name in priced & set(wanted))
            new |= {name: wanted[name] * max(room / asked, 0) for name in priced & set(wanted)}
            change = sum(abs(new.get(name, 0) - held.get(name, 0)) for name in {*new, *held})
            traded |= {decided: 0.0 for decided, _, _ in due} | {due[0 if is_first else -1][0]: change / 2}
            fund, unpaid = Account.of(new, fund.value(marks), marks), change * costs["trade_bps"] / 1e4
        if day in targets and lag:
            decide(row, day)
    return pd.Series(wealth), before, pd.Series(traded)
