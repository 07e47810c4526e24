import tomllib
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, metadata

from packaging.specifiers import SpecifierSet

from tests.support import ROOT


def test_every_pin_admits_every_python_that_the_project_does():
    allowed = SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"])
    versions, needs = list(allowed.filter(f"3.{minor}.0" for minor in range(9, 15))), {}
    for line in (ROOT / "constraints.txt").read_text().split():
        with suppress(PackageNotFoundError):
            needs[line] = SpecifierSet(metadata(line.partition("==")[0]).get("Requires-Python", ""))
    assert len(needs) > 50 and "3.11.0" in versions
    assert [line for line, need in needs.items() if list(need.filter(versions)) != versions] == []
