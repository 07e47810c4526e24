"""Naming assets in rows that outlive the data of their time.

An asset's name changes with a rename, and with the delisting of an earlier holder of its ticker. Imported rows survive
that, since a ticker and a date say who is meant. These rows are named in the same way.
"""

from indexlab.warehouse.imported.snapshot import Snapshot


def with_lasting_names(snapshot: Snapshot, query: str) -> str:
    """A query's rows of assets by `date` and `ticker`, with a ticker that names each on the date `named_on`.

    `former_ticker` is one that it had on its `date`, in case the rename is a mistake and is undone.
    """
    identities = snapshot.moment.identities()
    return f"""
        SELECT
            own.* REPLACE (coalesce(present.ticker, own.ticker) AS ticker),
            least(greatest(own.date, present.valid_from), present.valid_to) AS named_on,
            (
                SELECT min(former.ticker) FROM {identities} former
                WHERE former.asset = own.ticker
                    AND former.priority <> 0
                    AND own.date BETWEEN former.valid_from AND former.valid_to
            ) AS former_ticker
        FROM ({query}) own
        LEFT JOIN {identities} present ON present.asset = own.ticker AND present.priority = 0
    """


def with_present_names(snapshot: Snapshot, query: str) -> str:
    """Rows that were stored `with_lasting_names`, with each asset's name in the snapshot as their `ticker`."""
    identities = snapshot.moment.identities()
    named = f"""
        SELECT
            own.* REPLACE (coalesce(later.asset, own.ticker) AS ticker),
            coalesce(former.asset, own.former_ticker) AS former_asset
        FROM ({query}) own
        LEFT JOIN {identities} later
            ON later.ticker = own.ticker AND own.named_on BETWEEN later.valid_from AND later.valid_to
        LEFT JOIN {identities} former
            ON former.ticker = own.former_ticker AND own.date BETWEEN former.valid_from AND former.valid_to
    """
    has_undone_rename = snapshot.session.value(f"SELECT count(*) > 0 FROM ({named}) WHERE former_asset <> ticker")
    if not has_undone_rename:
        return named  # which spares a scan of the prices
    is_priced = f"ticker IN (SELECT ticker FROM {snapshot.view('prices')})"
    return f"SELECT * REPLACE (if({is_priced}, ticker, coalesce(former_asset, ticker)) AS ticker) FROM ({named})"
