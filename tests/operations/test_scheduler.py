import json
import os
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from indexlab import InputError
from indexlab.settings import ScheduleSettings, read_settings
from indexlab.warehouse.database import Warehouse
from indexlab_jobs.nightly import run_night
from indexlab_jobs.scheduler import trigger_of
from indexlab_jobs.webhook import send_alert
from tests.support import (
    DAYS,
    INDEXLAB,
    SMALL,
    assert_mirrored,
    assert_same,
    cli,
    load,
    model,
    new_workspace,
    results,
    wait_until,
)
from tests.web import serving

EVERY_DAY = json.dumps(["mon", "tue", "wed", "thu", "fri", "sat", "sun"])


def drop(space, place, frame):
    (path := space.path / "inbox" / place).parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(partial := path.with_suffix(".part"), index=False)
    return partial.rename(path)


def night(space):
    return run_night(Warehouse(space.path), read_settings(space.path))


@pytest.mark.thorough
def test_the_real_scheduler_fires_while_a_reader_queries(empty, mlflow_store, start, models, undisturbed):
    shutil.copytree(mlflow_store, empty.path / "mlflow")
    load(empty, SMALL, until=DAYS[320]).import_factors(SMALL.factors, "decimal")
    empty.add_models(models)
    # Time enough to start. A night that falls due during the first one follows it.
    due = datetime.now(ZoneInfo("Asia/Tokyo")) + timedelta(seconds=12)
    schedule = f'[schedule]\ntime = "{due:%H:%M:%S}"\ntimezone = "Asia/Tokyo"\nweekdays = {EVERY_DAY}\n'
    new_workspace(empty.path, settings=f"{schedule}[inbox]\nsettle_seconds = 0\n")
    done, seen = threading.Event(), []

    def read():
        while not done.wait(0.3):
            seen.append(empty.sql("SELECT count(*) FROM portfolio_returns").iloc[0, 0])

    with ThreadPoolExecutor(1) as pool:
        reader = pool.submit(read)
        try:
            scheduler = start(*INDEXLAB, "--home", empty.path, "schedule")
            # The first night runs at once. The files come too late for it, so only the clock brings them in.
            wait_until((empty.path / ".private" / "unpublished").exists)
            drop(empty, "prices/new.csv", SMALL.prices[SMALL.prices["date"] >= DAYS[320]])
            drop(empty, "benchmark/idx/new.csv", SMALL.benchmark[320:])
            assert "already running" in cli(empty.path, "schedule").stderr
            wait_until(lambda: scheduler.log.read_text().count("The next night is at") == 2, 200)
            reads = len(seen)
            wait_until(lambda: len(seen) > reads + 1 or reader.done())  # one that began after the night had ended
        finally:
            done.set()
        reader.result()
    scheduler.send_signal(signal.SIGTERM)
    assert scheduler.wait(30) == 0
    assert seen == sorted(seen) and len(set(seen)) == 3
    assert_same(results(empty), undisturbed, 1e-6)
    assert_mirrored(empty)
    assert empty.sql("SELECT max(started) FROM job_history").iloc[0, 0].tz_localize(UTC) >= due.replace(microsecond=0)
    assert len(list((empty.path / "inbox" / "done").rglob("new.csv"))) == 2
    assert "The scheduler has stopped" in (empty.path / "logs" / "indexlab.log").read_text()


def test_weekdays_are_the_named_ones_in_the_named_zone():
    trigger = trigger_of(ScheduleSettings(time="02:00", timezone="America/New_York"))
    fired = trigger.get_next_fire_time(None, datetime(2025, 1, 3, 12, tzinfo=UTC))  # a Friday, after its night
    assert fired == datetime(2025, 1, 6, 7, tzinfo=UTC)


def test_a_night_writes_each_indexs_report_and_sends_its_summary(space):
    space.import_benchmark(SMALL.benchmark, "../Other")
    space.add_models([model("m"), model("n", index="../Other")])
    with serving({"/hook": [200]}) as web:
        alerts = f'[alerts]\nwebhook = "{web.url}/hook"\nsummary = true\n'
        new_workspace(space.path, settings=f"[mlflow]\nenabled = false\n[report]\nnightly = true\n{alerts}")
        assert night(space)
        other, own = sorted((space.path / "reports").iterdir())
        assert other.name.startswith("___other-") and own.name == "idx.html" and "Tonight" in own.read_text()
        ((_, body),) = web.requests
        assert json.loads(body)["event"] == "summary"
        assert json.loads(body)["messages"][2:] == ["idx, data to 2024-12-31: 1 started.", "Rebalancing: m."]

        shutil.rmtree(space.path / "reports")
        (space.path / "reports").touch()
        assert not night(space)
        assert [json.loads(body)["event"] for _, body in web.requests[1:]] == ["failure", "summary"]


def test_the_inbox_leaves_unfinished_files_and_sets_bad_ones_aside(empty):
    load(empty, SMALL, until=DAYS[300])
    prices = SMALL.prices.set_index("date", drop=False).sort_index()
    fresh = drop(empty, "prices/fresh.csv", prices[DAYS[320] :])
    old = [
        drop(empty, "prices/bad.csv", pd.DataFrame({"date": ["2024-01-02"], "AAA": ["oops"]})),
        drop(empty, "prices/early.csv", prices[DAYS[310] : DAYS[320]]),
        drop(empty, "misplaced.csv", prices[:5]),
    ]
    for path in old:
        os.utime(path, (1e9, 1e9))
    assert not night(empty)
    assert fresh.exists() and old[1].exists()
    reasons = {path.name: path.read_text() for path in (empty.path / "inbox" / "rejected").rglob("*.reason.txt")}
    assert "oops" in reasons["bad.csv.reason.txt"] and "prices/" in reasons["misplaced.csv.reason.txt"]
    assert list(empty.status()["check"]).count("last night") == 3
    os.utime(drop(empty, "prices/late.csv", prices[DAYS[300] : DAYS[310]]), (1.1e9, 1.1e9))
    assert night(empty)
    assert fresh.exists() and empty.sql("SELECT max(date) FROM prices").iloc[0, 0] == DAYS[320]


def test_the_webhook_hears_of_failures_and_breaches(space, monkeypatch):
    monkeypatch.setattr("indexlab.ingest.feeds.transport.FIRST_PAUSE_SECONDS", 0)
    space.add_models([model("close"), model("far", "equal_weight")])
    drop(space, "prices/bad.csv", pd.DataFrame({"no": [1], "dates": [2]}))
    with serving({"/hook": [503, b""]}) as web:
        alerts = (
            f'[alerts]\nwebhook = "{web.url}/hook"\ntracking_error_limit = 0.5\ntracking_error_limits = '
            f'{{"f*" = 0.001}}\n'
        )
        new_workspace(space.path, settings=f"{alerts}[inbox]\nsettle_seconds = 0\n[mlflow]\nenabled = false\n")
        assert not night(space)
    failure, retried, breach = (json.loads(body) for _, body in web.requests)
    assert failure == retried and failure["event"] == "failure" and "bad.csv" in failure["text"]
    assert breach["event"] == "tracking_error" and [text[:4] for text in breach["messages"]] == ["far:"]


def test_a_webhook_that_redirects_is_followed_only_with_its_body():
    with serving({"/moved": [(302, "/hook")], "/kept": [(307, "/hook")], "/hook": [b""]}) as web:
        assert "302, a redirection" in send_alert(f"{web.url}/moved", "w", "failure", ["lost"])
        assert send_alert(f"{web.url}/kept", "w", "failure", ["heard"]) is None
    assert [json.loads(body)["messages"] for path, body in web.requests if path == "/hook"] == [["heard"]]


def test_status_exits_with_zero_only_when_all_is_well(space):
    new_workspace(space.path, settings="[mlflow]\nenabled = false\n[alerts]\nstale_after_days = 99999\n")
    space.add_models(model("m"))
    space.run(DAYS[300])
    assert list(space.status().query("not ok")["check"]) == ["models behind"]
    assert cli(space.path, "schedule", "--once").returncode == 0
    assert cli(space.path, "status").returncode == 0
    new_workspace(space.path)
    stale = cli(space.path, "status", "--format", "json")
    assert stale.returncode == 1
    assert {line["check"] for line in json.loads(stale.stdout) if not line["ok"]} == {"prices", "index idx"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('[schedule]\ntime = "25:00"', "not a time of day"),
        ('[schedule]\ntimezone = "Mars"', "not a time zone"),
        ("[shedule]", "Did you mean 'schedule'"),
        ("[schedule]\ntime = 22:3", "not valid TOML"),
        ('[[feeds]]\nsource = "url"', "url: missing"),
    ],
)
def test_bad_settings_are_named(tmp_path, settings, message):
    (tmp_path / "indexlab.toml").write_text(settings)
    with pytest.raises(InputError, match=message):
        read_settings(tmp_path)
