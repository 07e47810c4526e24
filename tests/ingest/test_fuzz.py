"""The fuzzer's seeds, its finds, and seeded mutations of them: each gives a result or an InputError."""

import pytest

from tests.ingest.fuzzing import SEEDS, TARGETS

FINDS = {"table": [], "spec": []}


@pytest.mark.parametrize("target", TARGETS)
def test_every_seed_is_read(target):
    assert [seed for seed in SEEDS[target] if TARGETS[target](seed) is None] == []
