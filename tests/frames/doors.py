"""One set of DataFrames, given to a workspace or passed as they are."""

import pandas as pd

from indexlab.frames.inputs import INDEX


def import_all(space, given):
    """Import what `backtest` takes under these keywords, under the name that it gives the index."""
    space.import_prices(given["prices"])
    space.import_benchmark(given["benchmark"].rename("value"), INDEX)
    if "index_weights" in given:
        cells = given["index_weights"].stack().dropna()
        space.import_constituents(cells.rename_axis(["date", "ticker"]).rename("weight").reset_index(), INDEX)
    if "factors" in given:
        space.import_factors(given["factors"], "decimal")
    if "volumes" in given:
        cells = given["volumes"].stack().dropna()
        space.import_volumes(cells.rename_axis(["date", "ticker"]).rename("dollar_volume").reset_index())
    for name, values in given.get("signals", {}).items():
        if isinstance(values, pd.Series):
            values = values.rename_axis("ticker").rename("value").reset_index()
        space.import_signals(values, name=name)
    if "sectors" in given:
        facts = pd.DataFrame({"sector": given["sectors"], "issuer": given["issuers"]})
        space.import_assets(facts.rename_axis("ticker").reset_index())
