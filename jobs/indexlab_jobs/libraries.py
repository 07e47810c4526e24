"""The libraries whose versions can move a result."""

import json
from functools import cache
from importlib.metadata import version

_LIBRARIES = ("indexlab", "numpy", "scipy", "pandas", "cvxpy", "clarabel", "pyscipopt", "scikit-learn", "duckdb")


@cache
def library_versions() -> str:
    """Those installed, as a JSON object."""
    return json.dumps({name: version(name) for name in _LIBRARIES})
