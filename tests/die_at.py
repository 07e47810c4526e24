"""Runs the command line, and dies by SIGKILL right after the nth call of a function: MODULE NAME N ARGUMENT..."""

import os
import signal
import sys
from functools import reduce
from importlib import import_module
from itertools import count

from indexlab.cli import main

if __name__ == "__main__":
    module, path, fatal, *arguments = sys.argv[1:]
    *owners, name = path.split(".")
    owner = reduce(getattr, owners, import_module(module))
    original, calls = getattr(owner, name), count(1)

    def counted(*given, **keywords):
        result = original(*given, **keywords)
        if next(calls) == int(fatal):
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, name, counted)
    sys.argv[1:] = arguments
    main()
