"""The command line as a user meets it: an exit status and two streams of text."""

import io
import logging
import signal
import subprocess
import sys
import warnings
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

from indexlab.cli import main

INDEXLAB = [sys.executable, "-m", "indexlab"]


def cli(home, *arguments, cwd=".", input=""):
    """Run a command through the real entry point, but in this process, which has already paid for the imports.

    An error that a user would see as a traceback is raised in the test.
    """
    command = ["indexlab", "--home", str(home), *map(str, arguments)]
    stdout = _text_stream()
    stderr = _text_stream()
    streams = patch.multiple(sys, argv=command, stdin=_text_stream(input), stdout=stdout, stderr=stderr)
    with chdir(Path(cwd)), streams, _process_state_restored(), _warnings_on_stderr():
        status = _exit_status_of(main)
    done = subprocess.CompletedProcess(command, status, _text_of(stdout), _text_of(stderr))
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli_process(home, *arguments, **options):
    """Run a command in a new interpreter, for a test of what it imports, or of its environment."""
    command = [*INDEXLAB, "--home", str(home), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def _exit_status_of(program):
    try:
        program()
    except SystemExit as ending:
        return ending.code or 0
    return 0


def _text_stream(text=""):
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", write_through=True)


def _text_of(stream):
    return stream.buffer.getvalue().decode()


@contextmanager
def _process_state_restored():
    """The entry point takes over the log and SIGTERM for good, as it expects the process to end with it."""
    log = logging.getLogger("indexlab")
    level = log.level
    on_sigterm = signal.getsignal(signal.SIGTERM)
    try:
        with patch.multiple(log, handlers=[], propagate=True):
            yield
    finally:
        log.setLevel(level)
        signal.signal(signal.SIGTERM, on_sigterm)


@contextmanager
def _warnings_on_stderr():
    """A user sees Python's warnings, which pytest would otherwise keep for its own summary."""

    def show(message, category, filename, lineno, file=None, line=None):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))

    with warnings.catch_warnings():
        for hidden_by_default in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden_by_default)
        warnings.showwarning = show
        yield
