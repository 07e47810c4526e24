"""Coverage-guided fuzzing of the readers: `python scripts/fuzz.py table|spec CORPUS [libFuzzer's flags]`.

It needs `pip install atheris`. Any outcome but a result or an InputError is a fault.
Keep each find in tests/ingest/test_fuzz.py.
"""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parent.parent))
with atheris.instrument_imports(include=["indexlab"]):
    from tests.ingest import fuzzing

target, corpus, *flags = sys.argv[1:]
Path(corpus).mkdir(exist_ok=True)
for number, seed in enumerate(fuzzing.SEEDS[target]):
    (Path(corpus) / f"seed-{number}").write_bytes(seed)
atheris.Setup(
    [sys.argv[0], corpus, "-max_len=1024", "-timeout=10", "-rss_limit_mb=2048", *flags], fuzzing.TARGETS[target]
)
atheris.Fuzz()
