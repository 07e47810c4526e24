"""Feeds against a loopback server. Its replies are synthetic, in the services' own formats."""

import base64
import io
import json
import re
import time
import zipfile
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest
import requests
from filelock import FileLock

from indexlab.settings import read_settings
from indexlab.warehouse.database import Warehouse
from indexlab_jobs.intake import ingest_night
from tests.support import free_port, model, new_workspace
from tests.web import serving

PRICES = b"date,AAA\n2024-01-02,100\n2024-01-03,101\n"


@pytest.fixture
def pull(empty, monkeypatch):
    monkeypatch.setattr("indexlab.ingest.feeds.transport.FIRST_PAUSE_SECONDS", 0)

    def pull(*feeds):
        blocks = ["[[feeds]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in feed.items()) for feed in feeds]
        new_workspace(empty.path, settings="".join(blocks))
        return ingest_night(Warehouse(empty.path), read_settings(empty.path))

    return pull


def test_a_url_is_retried_after_an_error_and_a_timeout(empty, pull):
    with serving({"/p.csv": [503, 3.0, PRICES]}) as web:
        feed = {"source": "url", "kind": "prices", "url": f"{web.url}/p.csv?key=secret", "timeout": 1}
        assert pull(feed) == []
        assert len(web.requests) == 3
        assert pull(feed) == []
    assert empty.sql("SELECT max(total_return) FROM prices").iloc[0, 0] == pytest.approx(0.01)
    assert list(empty.imports()["source"]) == [f"{web.url}/p.csv"]


def test_a_bad_feed_is_reported_without_its_key_and_stops_no_other(empty, pull):
    with serving({"/down": [500], "/page": [b"<html><body>Log in</body></html>"], "/p.csv": [PRICES]}) as web:
        paths = ("down", "gone", "page", "p.csv")
        problems = pull(*({"source": "url", "kind": "prices", "url": f"{web.url}/{path}?key=secret"} for path in paths))
    assert [text.startswith(f"{web.url}/{path}") for text, path in zip(problems, paths[:3], strict=True)] == [True] * 3
    assert "500, in 4 tries" in problems[0] and "404" in problems[1] and "secret" not in "".join(problems)
    assert len(empty.sql("FROM prices")) == 2


def french(header, *rows):
    text = "\r\n".join(["This file was created using a synthetic database.", "", header, *rows, "", "Copyright", ""])
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
        writer.writestr("factors.CSV", text)
    return [archive.getvalue()]


def test_two_french_feeds_do_not_overwrite_each_other_and_the_finer_rate_prevails(empty, pull, caplog):
    replies = {
        "/F-F_Research_Data_Factors_daily_CSV.zip": french(
            ",Mkt-RF,SMB,RF", "20240102,-0.71,0.12,0.02", "20240103,-1.09,-2.00,0.02"
        ),
        "/F-F_Research_Data_5_Factors_2x3_daily_CSV.zip": french(
            ",Mkt-RF,RF", "20240102,-0.72,0.022", "20240103,-1.09,0.022"
        ),
    }
    with serving(replies) as web:
        feeds = [{"source": "french", "name": name, "url": web.url} for name in ("ff3", "ff5")]
        assert pull(*feeds) == pull(*feeds) == pull(feeds[1]) == pull(feeds[0]) == []
    assert len(empty.imports()) == 2 and "steps of 0.01%" in caplog.text
    stored = empty.sql("SELECT value FROM factors ORDER BY factor, date")["value"].to_list()
    assert stored == pytest.approx([-0.0071, -0.0109, 0.00022, 0.00022, 0.0012, -0.02])


def test_a_dripping_server_meets_the_deadline_and_holds_no_lock(empty, pull):
    is_free = []

    def drip(handler):
        with FileLock(empty.path / ".private" / "writer.lock", timeout=0):
            is_free.append(True)
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
        for _ in range(2000):
            handler.wfile.write(b"1")
            time.sleep(0.02)

    with serving({"/p.csv": [drip]}) as web:
        (problem,) = pull({"source": "url", "kind": "prices", "url": f"{web.url}/p.csv", "timeout": 0.2, "retries": 0})
    assert "took too long" in problem and is_free


@pytest.mark.parametrize("password", ["s3cr@t9x", "s3cr/t9x", "s3cr?t=9x", "s3#cr:t9x"])
def test_a_password_reaches_only_its_server(empty, pull, caplog, password):
    sent = []

    def checking(handler):
        sent.append(base64.b64decode(handler.headers["Authorization"].split()[1]).decode())
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + PRICES)

    with serving({"/p.csv": [checking]}) as web:
        url = web.url.replace("://", f"://me:{password}@")
        problems = pull(*({"source": "url", "kind": "prices", "url": f"{url}/{path}"} for path in ("p.csv", "gone")))
    assert sent == [f"me:{password}"] and list(empty.imports()["source"]) == [f"{web.url}/p.csv"]
    assert problems[0].startswith(f"{web.url}/gone") and not re.search("s3|9x", caplog.text)


@pytest.mark.parametrize("login", ["me:s3cr@t9x@{}/db", "me:s3cr/t9x@{}/db", "{}/db?user=me&password=s3cr@t9x"])
def test_mlflows_password_is_not_stored_or_logged(space, monkeypatch, caplog, login):
    monkeypatch.setattr("mlflow.store.db.utils.MAX_RETRY_COUNT", 1)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "postgresql://" + login.format(place := f"127.0.0.1:{free_port()}"))
    new_workspace(space.path, settings="").add_models(model("m", "equal_weight", rebalance="never"))
    error = space.run().mlflow_error
    assert f"postgresql://{place}/db" in error
    assert not re.search("s3cr|t9x", error + caplog.text + str(space.sql("FROM store.workspace").to_dict()))


def chart(symbol, closes):
    """Yahoo's v8 chart reply, with the fields that yfinance reads."""
    opens = (pd.DatetimeIndex(list(closes)) + pd.Timedelta("9h30min")).tz_localize("America/New_York")
    traded = [2 * close for close in closes.values()]
    quote = dict.fromkeys(("open", "high", "low", "close"), traded) | {"volume": [1000] * len(closes)}
    meta = {"symbol": symbol, "currency": "USD", "instrumentType": "EQUITY", "priceHint": 2, "validRanges": ["max"]}
    result = {
        "meta": meta | {"exchangeTimezoneName": "America/New_York"},
        "timestamp": [int(each.timestamp()) for each in opens],
        "indicators": {"quote": [quote], "adjclose": [{"adjclose": list(closes.values())}]},
    }
    return json.dumps({"chart": {"result": [result], "error": None}}).encode()


CHART = "/v8/finance/chart/"
NOT_FOUND = (
    404,
    json.dumps(
        {
            "chart": {
                "result": None,
                "error": {"code": "Not Found", "description": "No data found, symbol may be delisted"},
            }
        }
    ).encode(),
)
TWO_DAYS = {"2024-01-02": 100.0, "2024-01-03": 110.0}


@pytest.fixture
def yahoo(monkeypatch, tmp_path):
    """The real client, with its requests sent to loopback. Tests fill in `replies`."""
    import yfinance

    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    with serving(replies := {}) as web:

        def on_loopback(self, url, params=None, timeout=5):
            if (reply := requests.get(web.url + urlsplit(url).path, params, timeout=timeout)).status_code == 429:
                raise yfinance.exceptions.YFRateLimitError  # as the method that this stands in for does
            return reply

        for method in ("get", "cache_get"):
            monkeypatch.setattr(yfinance.data.YfData, method, on_loopback)
        web.replies = replies
        replies["/v7/finance/quote"] = [b'{"quoteResponse": {"result": []}}']
        yield web


def test_yahoo_ties_in_after_a_split_and_warns_of_a_delisting(empty, pull, yahoo, caplog):
    yahoo.replies |= {CHART + "BRK-B": [chart("BRK-B", TWO_DAYS)], CHART + "GONE": [NOT_FOUND]}
    feed = {"source": "yahoo", "tickers": ["BRK.B", "GONE"], "start": "2024-01-01", "retries": 1}
    assert pull(feed) == [] and "Yahoo had nothing for GONE" in caplog.text
    yahoo.replies[CHART + "BRK-B"] = [chart("BRK-B", {"2024-01-02": 50.0, "2024-01-03": 55.0, "2024-01-04": 66.0})]
    assert pull(feed | {"tickers": ["BRK.B"]}) == []
    since = int(parse_qs(urlsplit(yahoo.requests[-1][0]).query)["period1"][0])
    assert pd.Timestamp(since, unit="s").date().isoformat() == "2023-12-24"
    assert "nothing came for GONE" in pull(feed | {"tickers": ["GONE"]})[0]
    stored = empty.sql("FROM prices WHERE ticker = 'BRK.B' ORDER BY date")
    assert stored["total_return"][1:].to_list() == pytest.approx([0.1, 0.2])
    assert empty.sql("FROM restatements").empty and len(empty.sql("FROM volumes")) == 3


def test_yahoos_rate_limit_and_a_bad_series_are_problems_that_block_no_other(empty, pull, yahoo):
    yahoo.replies |= {
        CHART + "GOOD": [chart("GOOD", TWO_DAYS)],
        CHART + "BAD": [chart("BAD", TWO_DAYS | {"2024-01-02": -1.0})],
        CHART + "LATER": [429, chart("LATER", TWO_DAYS)],
        CHART + "NEVER": [429],
    }
    feed = {"source": "yahoo", "start": "2024-01-01", "retries": 2}
    (bad,), (limited,) = (pull(feed | {"tickers": each}) for each in (["GOOD", "BAD", "LATER"], ["GOOD", "NEVER"]))
    assert "BAD has the adjusted close -1" in bad and re.search("rate limit.*NEVER", limited)
    assert set(empty.sql("FROM prices")["ticker"]) == {"GOOD", "LATER"}


def test_yahoo_fetches_every_member_since_the_start_and_knows_a_price_index(empty, pull, yahoo):
    spells = {
        "ticker": ["NOW", "LEFT", "EARLY"],
        "start_date": "2010-01-01",
        "end_date": [None, "2024-03-01", "2015-01-01"],
    }
    empty.import_constituents(pd.DataFrame(spells), "ix")
    yahoo.replies |= {CHART + name: [chart(name, TWO_DAYS)] for name in ("NOW", "LEFT", "EARLY", "%5EGSPC")}
    feed = {"source": "yahoo", "start": "2024-01-01"}
    assert pull(feed | {"members_of": "ix"}, feed | {"kind": "benchmark", "index": "ix", "tickers": ["^GSPC"]}) == []
    assert set(empty.sql("FROM prices")["ticker"]) == {"NOW", "LEFT"}
    assert "price_index" in set(empty.check()["kind"])
