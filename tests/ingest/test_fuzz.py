"""The fuzzer's seeds, and seeded mutations of them: each gives a result or an InputError."""

import random

import pytest

from tests.ingest.fuzzing import SEEDS, TARGETS


@pytest.mark.parametrize("target", TARGETS)
def test_every_seed_is_read(target):
    assert [seed for seed in SEEDS[target] if TARGETS[target](seed) is None] == []


@pytest.mark.parametrize("target", TARGETS)
def test_a_spliced_seed_is_read_or_refused(target):
    chance, read = random.Random(0), set()
    for _ in range(150):
        seed, other = chance.sample(SEEDS[target], 2)
        cut, source = chance.randrange(1, len(seed)), chance.randrange(1, len(other))
        spliced = seed[:cut] + other[source : source + chance.randrange(4)] + seed[cut + chance.randrange(4) :]
        read.add(TARGETS[target](spliced) is not None)
    assert read == {True, False}
