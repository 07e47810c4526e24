"""Ctrl-C stops a job, also where a library would make a mere error of it."""

import faulthandler
import os
import signal
import sys
import threading

import pytest

from indexlab.warehouse.results.records import Records
from tests.support import DAYS, assert_mirrored, model


def press_ctrl_c(after):
    threading.Timer(after, os.kill, [os.getpid(), signal.SIGINT]).start()


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A shell starts its background jobs with that signal ignored. The queries are endless, so a miss must end too."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    faulthandler.dump_traceback_later(300, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()
    signal.signal(signal.SIGINT, before)


def test_during_a_query_for_mlflow(mirrored, monkeypatch, caplog):
    def endless(records, run_id):
        press_ctrl_c(0.3)
        records._session.value("SELECT count(*) FROM range(1e15::BIGINT)")

    mirrored.add_models(model("m", "equal_weight"))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Records, "exposures", endless)
        mirrored.run(DAYS[100])
    assert mirrored.sql("FROM job_history")["status"].item() == "succeeded"  # it had published before it mirrored
    assert "MLflow" not in caplog.text
    assert mirrored.run(DAYS[100]).ok
    assert_mirrored(mirrored)


def test_during_a_users_query(space):
    space.sql("SELECT 1")
    for _ in range(5):  # since the query falls to one of DuckDB's own threads only at times
        with pytest.raises(KeyboardInterrupt):
            press_ctrl_c(1)
            space.sql("SELECT count(*) FROM range(1e15::BIGINT)")
