"""Real processes for a test, none of which outlives it."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import duckdb
import psutil


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def environment(**more):
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"} | more


def die_at(space, stage, *arguments):
    """Run a command that is killed at a stage, as die_at.py takes it. Returns how many prices a reader then sees."""
    command = [sys.executable, Path(__file__).with_name("die_at.py"), *stage.split(), "--home", space.path, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == -signal.SIGKILL, done.stderr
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
