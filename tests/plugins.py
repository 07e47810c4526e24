"""A plug-in that tests install and edit."""

import sys

_OBJECTIVE = '''
from typing import Literal

import cvxpy as cp
import numpy as np

from indexlab import Objective
from lean_settings import TILT


class Lean(Objective):
    """Equal weights, but for a tilt towards the first asset."""

    kind: Literal["lean"] = "lean"

    def formulate(self, portfolio):
        return cp.sum_squares(portfolio.weights) - TILT * portfolio.weights[0]

    def evaluate(self, weights, window):
        return float(np.square(weights).sum() - TILT * weights[0])
'''


class Plugin:
    """Laid out as an editable install is: with no list of its files, and with a second module beside the first."""

    def __init__(self, site):
        self.site = site
        self._about = site / "lean-1.0.dist-info"
        self._about.mkdir(parents=True)
        (self._about / "entry_points.txt").write_text("[indexlab.objectives]\nlean = lean:Lean\n")
        (site / "lean.py").write_text(_OBJECTIVE)
        self.set_version("1.0")
        self.set_tilt(0.1)

    def set_version(self, version):
        (self._about / "METADATA").write_text(f"Name: lean\nVersion: {version}\n")

    def set_tilt(self, tilt):
        (self.site / "lean_settings.py").write_text(f"TILT = {tilt}\n")

    def add_comment(self):
        (self.site / "lean.py").write_text(f"{_OBJECTIVE}# A remark.\n")


def installed(site, monkeypatch):
    for name in ("lean", "lean_settings"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    plugin = Plugin(site)
    monkeypatch.syspath_prepend(site)
    return plugin
