"""Real processes for a test, none of which outlives it."""

import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import duckdb
import psutil

from tests.die_at import run_until


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def environment(**more):
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"} | more


def die_at(space, stage, *arguments):
    """Run a command that is killed at a stage, as die_at.py takes it. Returns how many prices a reader then sees."""
    # Forked from a server that has the libraries loaded, which take longer than most of these commands.
    server = multiprocessing.get_context("forkserver")
    server.set_forkserver_preload(["tests.preloaded"])
    log = space.path.with_name(f"{space.path.name}-killed.log")
    command = ["--home", str(space.path), *map(str, arguments)]
    process = server.Process(target=run_until, args=(stage, command, log))
    process.start()
    try:
        process.join(300)
        assert process.exitcode == -signal.SIGKILL, log.read_text()
    finally:
        process.kill()
    with duckdb.connect() as reader:
        reader.execute(f"ATTACH '{space.path}/warehouse.duckdb' (READ_ONLY)")
        return reader.sql("SELECT count(*) FROM warehouse.prices").fetchone()[0]


class Processes:
    def __init__(self, folder):
        self.folder, self.started = folder, []

    def __enter__(self):
        return self

    def start(self, *command, env=None, **options):
        """The process's output goes to the file `process.log`."""
        log = self.folder / f"process-{len(self.started)}.log"
        with log.open("wb") as output:
            process = psutil.Popen(
                list(map(str, command)),
                stdout=output,
                stderr=subprocess.STDOUT,
                env=environment(**env or {}),
                **options,
            )
        process.log = log
        self.started.append(process)
        return process

    def __exit__(self, *error):
        for process in reversed(self.started):
            family = []
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            process.wait()
            print(process.log.read_text(errors="replace")[-2000:])  # pytest shows it if the test failed
