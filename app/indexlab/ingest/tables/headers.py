"""The names that vendors give to columns."""

import re
import unicodedata
from functools import lru_cache

# In order of preference, spelt as `plain` leaves them.
_ROLES = {
    "date": "date tradedate tradingdate pricedate asofdate asof effectivedate snapshotdate caldt dlycaldt mthcaldt "
    "datadate observationdate datetime timestamp fecha datum data dates",
    "ticker": "permno ticker symbol tickersymbol holdingticker issuerticker tickers symbols tic ric",
    "weak_ticker": "asset instrument code id securityid stock constituent member security name",
    "adjusted": "adjclose adjustedclose closeadj adjcloseprice adjustedcloseprice adjustedprice adjprice adjusted "
    "closeadjusted totalreturnindex tri",
    "close": "close closelast closeprice closingprice pxlast last lastprice price prices prc dlyprc nav ultimo cierre "
    "zamkniecie schluss schlusskurs zuletzt dernier cloture chiusura fechamento",
    "level": "level indexlevel indexvalue value",
    "bar": "open high low volume vol change dividends dividend stocksplits capitalgains adjopen adjhigh "
    "adjlow adjvolume divcash splitfactor openint apertura maximo minimo var otwarcie najwyzszy najnizszy wolumen "
    "eroffnung hoch tief volumen currency",
    "dividends": "dividends",
    "traded_value": "tradedvalue valuetraded dollarvolume dollarvol dlyprcvol mthprcvol turnovervalue amount",
    "volume": "volume vol dlyvol mthvol pxvolume wolumen volumen",
    "return": "ret return returns totalreturn dlyret mthret dailyreturn monthlyreturn",
    "market_cap": "marketcap marketcapitalization marketcapitalisation mktcap mcap cap marketvalue",
    "shares": "shrout sharesoutstanding",
    "start": "startdate start from datefrom fromdate mbrstartdt added dateadded entry entrydate begin",
    "end": "enddate end to thru dateto todate mbrenddt removed dateremoved exit exitdate ending until",
    "weight": "weight weights indexweight weighting weightpct weightpercent ofnetassets portfolioweight",
    "market_value": "marketvalue",
    "asset_class": "assetclass assettype securitytype",
    "name": "name security securityname company companyname comnam holdingname description",
    "sector": "sector gicssector sectorname industry",
    "issuer": "issuer issuername issuerid parent permco lei",
    "former": "formerticker formertickers former oldticker previousticker previoustickers",
    "renamed_on": "renamedon renamedate renamed changedate",
    "delisting_date": "delistingdate delisted delistdate delistedon dlstdt",
    "delisting_return": "delistingreturn delistreturn dlret",
    "quantity": "shares quantity qty units position sharesheld",
}
ROLES = {role: tuple(names.split()) for role, names in _ROLES.items()}
KNOWN = {name for names in ROLES.values() for name in names}


@lru_cache(maxsize=2**17)
def plain(header: str) -> str:
    """Without case, accents, spaces, punctuation or a unit in brackets: `Adj. Close (USD)` is `adjclose`."""
    return re.sub(r"[\W_]", "", re.sub(r"\(.*\)$", "", unicodedata.normalize("NFKD", header).strip())).casefold()
