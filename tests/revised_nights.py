"""A market that arrives night by night, from a vendor who keeps correcting it."""

import numpy as np
import pandas as pd

from indexlab.synthetic.market import synthetic_market, synthetic_signals, synthetic_volumes

_RECENT_DATES = 40  # that a correction reaches back
_LONGEST_HALT = pd.Timedelta(days=45)  # which a download of prices must span


class RevisingVendor:
    """Sends a workspace the first `history` dates, and then one date for each night."""

    def __init__(self, space, index, *, assets, history, nights, seed=0, end="2024-12-31"):
        self.space = space
        self.index = index
        self.market = synthetic_market(assets=assets, days=history + nights, seed=seed, end=end, eventful=True)
        self.days = self.market.benchmark["date"]
        self.row = history - 1
        self.prices = self.market.prices.copy()
        self.signals = synthetic_signals(self.market)
        self.volumes = synthetic_volumes(self.market)
        self.spells = self.market.constituents.copy()
        self.random = np.random.default_rng(seed)
        self.revisions = [
            self.correct_a_price,
            self.revise_a_signal,
            self.backdate_a_leaver,
            self.revise_the_rate,
            self.undo_a_mistake,
        ]

    @property
    def today(self):
        return self.days[self.row]

    def send_history(self):
        self._send(since=self.days[0])
        self.space.import_assets(self.market.assets)

    def send_next_date(self):
        """A download overlaps the one before it by a date."""
        self.row += 1
        self._send(since=self.days[self.row - 1])

    def revise(self, number):
        """One correction after another, in turn."""
        self.revisions[number % len(self.revisions)]()

    def correct_a_price(self):
        ticker = self._a_member()
        is_wrong = (self.prices["ticker"] == ticker) & (self.prices["date"] == self._a_recent_date())
        self.prices.loc[is_wrong, "adj_close"] *= 1.02
        self.space.import_prices(self._known(self.prices[self.prices["ticker"] == ticker]))

    def revise_a_signal(self):
        known = self._known(self.signals)
        latest = known[known["date"] == known["date"].max()].dropna(axis=1, how="all").dropna()
        values = latest.columns.drop(["date", "ticker"])
        self.signals.loc[latest.index, values] *= self.random.uniform(0.5, 1, (len(latest), len(values)))
        self.space.import_signals(self.signals.loc[latest.index])

    def backdate_a_leaver(self):
        """A member turns out to have been out of the index for a while."""
        left = self._a_recent_date()
        spells = self.spells
        is_spell = (spells["ticker"] == self._a_member()) & (spells["start_date"] < left)
        is_spell &= ~(spells["end_date"] <= self.today)
        back = spells[is_spell].assign(start_date=self.today)
        spells.loc[is_spell, "end_date"] = left
        self.spells = pd.concat([spells, back], ignore_index=True)
        self._send_members()

    def revise_the_rate(self):
        rates = self._known(self.market.factors)[["date"]][:-1]
        self.space.import_factors(rates.assign(RF=self.random.uniform(5e-5, 1e-4)), "decimal")

    def undo_a_mistake(self):
        """A wrong price is run with, and then taken back."""
        mistaken = self._known(self.prices[self.prices["ticker"] == self._a_member()]).copy()
        mistaken.loc[mistaken["date"] == self._a_recent_date(), "adj_close"] *= 1.1
        import_id = self.space.import_prices(mistaken).import_id
        self.space.run()
        if import_id:
            self.space.undo_import(import_id)

    def _send(self, since):
        def new(table, since=since):
            known = self._known(table)
            return known[known["date"] >= since]

        self.space.import_prices(new(self.prices, since - _LONGEST_HALT))
        self.space.import_benchmark(new(self.market.benchmark), self.index)
        self.space.import_factors(new(self.market.factors), "decimal")
        self.space.import_volumes(new(self.volumes))
        if len(new(self.signals)):
            self.space.import_signals(new(self.signals))
        if self.spells[["start_date", "end_date"]].stack().between(since, self.today).any():
            self._send_members()

    def _send_members(self):
        begun = self.spells[self.spells["start_date"] <= self.today]
        ended = begun["end_date"].where(begun["end_date"] <= self.today)
        self.space.import_constituents(begun.assign(end_date=ended), self.index)

    def _known(self, table):
        return table[table["date"] <= self.today]

    def _a_member(self):
        spells = self.spells
        is_member = (spells["start_date"] <= self.today) & ~(spells["end_date"] <= self.today)
        return self.random.choice(spells["ticker"][is_member])

    def _a_recent_date(self):
        return self.days[self.row - self.random.integers(2, _RECENT_DATES)]


def stored_nights(space):
    """The model, run_id and night of every night that any run has had."""
    return space.sql(
        "SELECT DISTINCT model, run_id, as_of AS night FROM all_model_metrics ORDER BY night, model, run_id"
    )
