"""An object in a file, from which processes map its arrays. They share one copy in memory, however many they are.

The file holds the arrays' bytes, then a pickle of the rest with the arrays' places, then the offset of that pickle.
"""

import mmap
import pickle
from pathlib import Path
from typing import Any

_ALIGNMENT = 64
_OFFSET_BYTES = 8


def dump(value: object, path: Path) -> None:
    buffers: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    places = []
    with path.open("wb") as file:
        for buffer in buffers:
            padding = -file.tell() % _ALIGNMENT
            file.write(bytes(padding))
            start = file.tell()
            file.write(buffer.raw())
            places.append(slice(start, file.tell()))

        offset = file.tell()
        pickle.dump((rest, places), file)
        file.write(offset.to_bytes(_OFFSET_BYTES))


def load(path: Path) -> Any:
    """The object that was dumped. What a process writes to one of its arrays stays that process's own."""
    with path.open("rb") as file:
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    offset = int.from_bytes(content[-_OFFSET_BYTES:])
    rest, places = pickle.loads(content[offset:-_OFFSET_BYTES])
    return pickle.loads(rest, buffers=[content[place] for place in places])
