"""What the fuzzer runs, and the inputs that it starts from. A table's first byte chooses the import."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import indexlab.ingest.readers.asset_series
import indexlab.ingest.readers.assets
import indexlab.ingest.readers.constituents
import indexlab.ingest.readers.index_series
import indexlab.ingest.readers.signals  # noqa: F401 - loaded here, so that the fuzzer sees them all
from indexlab import InputError
from indexlab.catalog.resolve import resolve
from indexlab.catalog.yaml_text import parse_yaml
from indexlab.ingest.importer import read_import
from indexlab.ingest.options import import_options

IMPORTS = [
    ("prices", {}),
    ("returns", {"unit": "decimal"}),
    ("benchmark", {"index": "ix"}),
    ("constituents", {"index": "ix"}),
    ("factors", {"unit": "percent"}),
    ("assets", {}),
    ("signals", {}),
    ("volumes", {}),
    ("prices", {"dates": "weekly:2000-01-07"}),
    ("prices", {"where": "series=EQ", "duplicates": "last"}),
]


def table(data):
    kind, options = IMPORTS[int.from_bytes(data[:1]) % len(IMPORTS)]
    with TemporaryDirectory() as folder, suppress(InputError):
        (path := Path(folder) / "AAA.csv").write_bytes(data[1:])
        return read_import(kind, path, import_options(options))


def spec(data):
    with suppress(InputError):
        specs = [each for keys in parse_yaml(data.decode("utf-8", "replace"), "spec") for each in resolve(keys)]
        return [(each.identity(), each.needs, each.plain()) for each in specs]


TARGETS = {"table": table, "spec": spec}
_TABLES = [
    "\0date,A,B\n2020-01-02,1.5,2\n2020-01-03,1.6,\n",
    "\0Price,Close,Volume\nTicker,A,A\nDate,,\n2020-01-02,10,100\n2020-01-03,20,200\n",
    "\0Index,A.Close,A.Volume,B.Close\n01/13/20,1,5,2\n01/14/20,2,6,3\n",
    "\0A Equity,,,B Equity,\nDate,PX_LAST,,Date,PX_LAST\n03/13/2023,1,,03/14/2023,5\n03/14/2023,2,,,\n",
    '\0Name,A,B DEAD - 14/01/21,#ERROR\nCode,A(RI),B(RI),\n13/01/2021,1,5,"$$ER: '
    'x"\n14/01/2021,2,5,\n15/01/2021,2,5,\n',
    "\0日期;收盘;成交量\n2020年1月2日;1,50;1.000,0\n2020年1月3日;1,60;2,0K\n",
    "\1permno,date,ret,dlret,prc,shrout\n1,20200102,C,,-5,10\n1,20200103,0.01,-0.3,6,10\n",
    "\2Title\n\nDate,Close,Adj Close\n2020-01-01,1,1\n2020-02-01,2,2\nTotal,3,3\n",
    '\3As of,"Apr 05, 2023"\n\nTicker,Asset Class,Market Value,Weight '
    "(%),Exchange\nA,Equity,60,60,X\nA,Equity,40,40,Y\n",
    "\3Date,Added,Removed\n2022-06-20,D,C\n2021-03-22,B,\n",
    "\3ticker,start_date,end_date\nA,2020-01-02,\nB,2020-01-02,2021-01-04\n",
    "\3date,A,B\n2020-01-02,0.5,0.5\n",
    "\4year,month,RF,X\n2019,1,0.1,1.5\n2019,2,0.1,-2\n",
    "\5ticker,sector,former_tickers,renamed_on,delisting_date,delisting_return\nA,X,B,2020-01-02,2021-01-04,-0.3\n",
    "\6date,ticker,esg\n2020-01-31,A,3\n",
    "\7date,ticker,close,volume\n2020-01-02,A,3,100\n",
    "\x08 2 1\n 7 8 1\n 2 4 5\n",
    "\x081.5,2\n1.6,3\n",
    "\tsymbol,series,close,date\nA,EQ,1,04-JAN-2021\nA,N1,9,04-JAN-2021\n",
]
_SPECS = [
    "{preset: qr, index: x, grid: {objective.tau: [0.1, 0.5]}, rebalance: {month_ends: [3]}, start: 2020-01-02}",
    "{preset: enhanced, index: x, objective: {signals: [a]}, costs: {impact: 1, trade_bps: b}, fund_value: 1e6}",
    "{preset: mq_net, index: x, universe: [A, ON], tune: {parameter: window, values: [50, 60]}, relax: [max_gross]}",
    "preset: sampled\nindex: &a x\nname: *a\nconstraints: "
    "{concentration: ucits, exposures: {c: {max: 1}}, max_weight: s}",
    "{name: n, index: x, objective: tracking_cvar, risk_model: {kind: factor, factors: [a]}, preselect: {top: 3}}",
    "{preset: rasp, index: x, constraints: {holdings: {exactly: 3}, sectors: {max_weight: 1}, screens: {e: {min: 1}}}}",
]
SEEDS = {"table": [each.encode() for each in _TABLES], "spec": [each.encode() for each in _SPECS]}
