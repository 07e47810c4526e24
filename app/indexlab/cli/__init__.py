"""The command line: thin commands over `Workspace`."""

import atexit
import gc
import logging
import os
import signal
import sys

from indexlab.errors import IndexlabError, InputError


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        from indexlab.reports.terminal import printable

        return printable(
            ("" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: ") + record.getMessage()
        )


def main() -> None:
    """Exit status: 0 done, 1 failed or partly failed, 2 bad usage or input."""
    from indexlab.cli.app import app

    # The work is spread over processes; threads within them would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # a last collection of all that was imported would take a tenth of a short command
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain())
    log = logging.getLogger("indexlab")
    log.addHandler(handler)
    log.propagate = False
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="indexlab")
    except IndexlabError as error:
        log.error("%s", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        log.error(
            "%s: %s. Check the disk's free space and permissions.", error.filename or "a file", error.strerror or error
        )
        sys.exit(1)
