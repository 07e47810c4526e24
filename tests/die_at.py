"""A command that dies by SIGKILL right after the nth call of a function."""

import os
import signal
import sys
from functools import reduce
from importlib import import_module
from itertools import count


def run_until(stage, arguments, log):
    """The body of the doomed process. A stage is "MODULE NAME N", such as "pathlib Path.replace 1"."""
    with log.open("wb") as output:
        os.dup2(output.fileno(), sys.stdout.fileno())
        os.dup2(output.fileno(), sys.stderr.fileno())
    module, dotted_name, fatal_call = stage.split()
    *owners, name = dotted_name.split(".")
    owner = reduce(getattr, owners, import_module(module))
    original = getattr(owner, name)
    calls = count(1)

    def counted(*given, **keywords):
        result = original(*given, **keywords)
        if next(calls) == int(fatal_call):
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, name, counted)
    sys.argv = ["indexlab", *arguments]
    import_module("indexlab.cli").main()
