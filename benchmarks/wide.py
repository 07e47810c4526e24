"""One rebalance of a broad index, with far more assets than dates, on synthetic markets."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import Bench, show, timed
from indexlab import Workspace
from indexlab.catalog.resolve import resolve
from indexlab.simulation.rebalance import Rebalancer
from indexlab.synthetic.market import synthetic_market
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.imported.markets import market_for
from indexlab.warehouse.imported.snapshot import Snapshot


def load_broad(space: Workspace, members: int, days: int) -> Workspace:
    """The cap-weighted index `broad`, which has five sixths of the market's assets."""
    market = synthetic_market(-(-members * 6 // 5), days)
    space.import_prices(market.prices)
    space.import_benchmark(market.benchmark, "broad")
    space.import_constituents(market.constituents, "broad")
    space.import_assets(market.assets)
    return space


def _rebalance(bench: Bench, members: int, **keys: object) -> list[float]:
    """Its seconds, and the peak gigabytes of a process that does nothing else."""
    if not (home := bench.scratch / f"broad-{members}").exists():
        load_broad(Workspace(home), members, 400)
    return json.loads(subprocess.check_output([sys.executable, "-m", __name__, home, json.dumps(keys)]))


def wide(bench: Bench) -> None:
    for preset in ("tracker", "min_te", "qr", "qr_ssd", "cleir", "mq", "me", "enhanced"):
        many, few = (_rebalance(bench, members, preset=preset) for members in (2500, 500))
        show(f"{preset}, 250 dates: 2,500 assets / 500", many[0], few[0], "≤ 10", f"{many[1]:.1f} GB")
    many, few = (
        _rebalance(bench, members, preset="sampled", constraints={"holdings": {"at_most": names}})
        for members, names in ((3000, 300), (500, 100))
    )
    show("sampled, first purchase: 300 of 3,000 / 100 of 500", many[0], few[0], "≤ 15", f"{many[1]:.1f} GB")
    show("sampled, a month later", many[2], few[2], "≤ 15")


def _peak_gigabytes() -> float:
    """On Linux. `getrusage` would count the peak of the process that started this one."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**20 if status.exists() else float("nan")


def _measure(home: Path, keys: dict[str, object]) -> list[float]:
    (spec,) = resolve({"index": "broad", "window": 250, **keys})
    with Warehouse(home).read() as session:
        market = market_for(Snapshot(session), [spec])
    last = len(market.dates) - 1
    first, bought = timed(lambda: Rebalancer(market, last - 21).decide(spec, None), repeats=3)
    later, traded = timed(lambda: Rebalancer(market, last).decide(spec, bought.after), repeats=2)
    for decision in (bought, traded):
        assert decision.succeeded, decision.solution.reason
    return [first, _peak_gigabytes(), later]


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]), json.loads(sys.argv[2]))))
