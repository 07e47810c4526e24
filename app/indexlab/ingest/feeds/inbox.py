"""The inbox folder. Where a file lies says what it is: `prices/`, `benchmark/INDEX/`, and so on."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from indexlab.datasets import IMPORTS
from indexlab.errors import InputError

DONE, REJECTED = "done", "rejected"
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart", ".download")


class Inbox:
    def __init__(self, folder: Path, settle_seconds: float) -> None:
        self.folder, self.settle_seconds = folder, settle_seconds

    def prepare(self) -> None:
        for kind in IMPORTS:
            (self.folder / kind).mkdir(parents=True, exist_ok=True)

    def stamp(self, path: Path) -> tuple[int, int] | None:
        """Changes when the file does; None if it is gone."""
        try:
            facts = path.stat()
        except OSError:
            return None
        return facts.st_mtime_ns, facts.st_size

    def _files(self) -> Iterator[Path]:
        for top in sorted(self.folder.iterdir()) if self.folder.is_dir() else ():
            if top.name not in (DONE, REJECTED):
                yield from (path for path in [top, *top.rglob("*")] if path.is_file())

    def settled(self) -> list[Path]:
        """The files that nobody is still writing, oldest first."""
        stamps = {}
        for path in self._files():
            hidden = any(part.startswith((".", "~$")) for part in path.relative_to(self.folder).parts)
            stamp = self.stamp(path)
            # A time far ahead is a sender's wrong clock, not a write in progress.
            if (
                stamp
                and not hidden
                and path.suffix.lower() not in _UNFINISHED
                and abs(time.time() - stamp[0] / 1e9) >= self.settle_seconds
            ):
                stamps[path] = stamp[0]
        return sorted(stamps, key=lambda path: (stamps[path], path))

    def meaning(self, path: Path) -> tuple[str, str | None]:
        """The kind of a file, and its index."""
        *folders, _ = path.relative_to(self.folder).parts
        kind = next((kind for kind in IMPORTS if [kind] == folders[:1]), None)
        if kind is None or (IMPORTS[kind].per_index and len(folders) < 2):
            places = ", ".join(f"{each}/INDEX/" if IMPORTS[each].per_index else f"{each}/" for each in IMPORTS)
            raise InputError("its place does not say what it holds.", f"Put it under one of: {places}.", place=path)
        return kind, folders[1] if IMPORTS[kind].per_index else None

    def put_away(self, path: Path, reason: str | None = None) -> Path:
        """Move a file to `done/` or, with a reason that is written beside it, to `rejected/`."""
        batch = f"{datetime.now(UTC):%Y-%m-%dT%H%M%S.%f}"
        target = self.folder / (REJECTED if reason else DONE) / batch[:10] / path.relative_to(self.folder)
        if target.exists():
            target = target.with_name(f"{batch[11:]}-{target.name}")
        target.parent.mkdir(parents=True, exist_ok=True)
        if reason:
            target.with_name(f"{target.name[:200]}.reason.txt").write_text(
                reason + "\n", encoding="utf-8", errors="replace"
            )
        return path.rename(target)
