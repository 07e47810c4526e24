"""Which make target runs a test, and on which worker. Both follow from where it is and what it asks for."""

import pytest

_THOROUGH_PLACES = {"browser", "test_crashes.py", "test_compose.py"}
_THOROUGH_FIXTURES = {"real_data", "stand_in"}
_SLOW_FIXTURES = {"mlflow_store", "release", "start"}
# Elsewhere a workspace is only the way to some other behaviour, and `make test-quick` leaves those tests out.
_PLACES_ABOUT_WORKSPACES = {"warehouse", "jobs"}


def mark(item):
    fixtures = set(item.fixturenames)
    places = {item.path.name, item.path.parent.name}

    if places & _THOROUGH_PLACES or fixtures & _THOROUGH_FIXTURES:
        item.add_marker("thorough")

    has_incidental_workspace = "blank" in fixtures and not places & _PLACES_ABOUT_WORKSPACES
    if item.get_closest_marker("thorough") or fixtures & _SLOW_FIXTURES or has_incidental_workspace:
        item.add_marker("slow")

    if _uses_a_modules_fixture(item):
        # On one worker, so that the fixture is built once.
        item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))


def _uses_a_modules_fixture(item):
    definitions = item._fixtureinfo.name2fixturedefs.values()
    return any(overrides[-1].scope == "module" for overrides in definitions)
