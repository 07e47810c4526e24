"""Feeds against a loopback server. Its replies are synthetic, in the services' own formats."""

import io
import json
import zipfile
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest
import requests

from indexlab.settings import read_settings
from indexlab.warehouse.database import Warehouse
from indexlab_jobs.intake import ingest_night
from tests.support import new_workspace
from tests.web import serving

PRICES = b"date,AAA\n2024-01-02,100\n2024-01-03,101\n"


@pytest.fixture
def pull(empty, monkeypatch):
    monkeypatch.setattr("indexlab.ingest.feeds.downloads.FIRST_PAUSE_SECONDS", 0)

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


def test_frenchs_library_by_name(empty, pull):
    text = "This file was created using a synthetic database.\r\n\r\n,Mkt-RF,SMB,HML,RF\r\n"
    text += "20240102,  -0.71,   0.12,   0.77,  0.022\r\n20240103,  -1.09,  -2.00,  -0.07,  0.022\r\n\r\nCopyright\r\n"
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
        writer.writestr("F-F_Research_Data_Factors_daily.CSV", text)
    with serving({"/F-F_Research_Data_Factors_daily_CSV.zip": [archive.getvalue()]}) as web:
        assert pull({"source": "french", "name": "ff3", "url": web.url}) == []
    assert empty.sql("SELECT value FROM factors WHERE factor = 'SMB' ORDER BY date")["value"].to_list() == [
        0.0012,
        -0.02,
    ]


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


def test_yahoo_through_the_real_client(empty, pull, monkeypatch, tmp_path, caplog):
    import yfinance

    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    path = "/v8/finance/chart/BRK-B"
    replies = {path: [chart("BRK-B", {"2024-01-02": 100.0, "2024-01-03": 110.0})]}
    with serving(replies) as web:

        def on_loopback(self, url, params=None, timeout=5):
            return requests.get(web.url + urlsplit(url).path, params, timeout=timeout)

        for method in ("get", "cache_get"):
            monkeypatch.setattr(yfinance.data.YfData, method, on_loopback)
        feed = {"source": "yahoo", "tickers": ["BRK.B", "GONE"], "start": "2024-01-01", "retries": 1}
        assert pull(feed) == []
        assert "Yahoo had nothing for GONE" in caplog.text
        # After a split, the whole history comes rescaled.
        replies[path] = [chart("BRK-B", {"2024-01-02": 50.0, "2024-01-03": 55.0, "2024-01-04": 66.0})]
        assert pull(feed | {"tickers": ["BRK.B"]}) == []
        since = int(parse_qs(urlsplit(web.requests[-1][0]).query)["period1"][0])
        assert "nothing came for GONE" in pull(feed | {"tickers": ["GONE"]})[0]
    assert pd.Timestamp(since, unit="s").date().isoformat() == "2023-12-24"
    stored = empty.sql("FROM prices WHERE ticker = 'BRK.B' ORDER BY date")
    assert stored["total_return"][1:].to_list() == pytest.approx([0.1, 0.2])
    assert empty.sql("FROM restatements").empty
