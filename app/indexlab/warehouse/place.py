"""Where a workspace is, so that a copy or a restored backup can be told from its original."""

from dataclasses import dataclass
from uuid import uuid4

from indexlab.warehouse.engine.files import Files

_ID_FILE = "place"


@dataclass(frozen=True)
class Place:
    """The path tells a folder's copy from it. The id tells a restored backup, even at the same path.

    The id is in the workspace, but not in the files of a backup. It owes nothing to the host or the user, since a
    container that mounts the same workspace has new ones each time.
    """

    path: str
    place_id: str | None  # None where no writer has marked the place yet


def find_place(files: Files) -> Place:
    """The place as it is. This writes nothing, so it needs no lock."""
    try:
        place_id = (files.private / _ID_FILE).read_text("ascii", errors="replace").strip()
    except FileNotFoundError:
        place_id = ""
    return Place(str(files.home.resolve()), place_id or None)


def mark_place(files: Files) -> Place:
    """The place, which gets an id if it has none. Hold the lock."""
    if find_place(files).place_id is None:
        (files.private / _ID_FILE).write_text(uuid4().hex, "ascii")
    return find_place(files)
