"""One spelling for each ticker: the first that the warehouse saw, so that all vendors' spellings meet."""

from collections.abc import Collection

import pandas as pd

from indexlab.market.tickers import identity
from indexlab.warehouse.engine.session import Session


def spell_tickers(session: Session, import_id: int, tickers: Collection[str]) -> dict[str, str]:
    """The stored spelling of each of these tickers. Those that are new are stored as this import spells them."""
    known = dict(session.rows("SELECT identity, ticker FROM store.spellings"))
    new = {identity(ticker): ticker for ticker in sorted(tickers, reverse=True) if identity(ticker) not in known}
    rows = pd.DataFrame({"identity": list(new), "ticker": list(new.values())})
    session.append("spellings", rows, import_id=import_id)
    known |= new
    return {ticker: known[identity(ticker)] for ticker in tickers}
