"""An object in a file, from which processes map its arrays. They share one copy in memory, however many they are."""

import mmap
import pickle
from pathlib import Path
from typing import Any

_ALIGNMENT = 64


def dump(value: object, path: Path) -> None:
    """The arrays, then the rest with their places, then where that begins."""
    buffers: list[pickle.PickleBuffer] = []
    rest, places = pickle.dumps(value, protocol=5, buffer_callback=buffers.append), []
    with path.open("wb") as file:
        for buffer in buffers:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            size = file.write(buffer.raw())
            places.append(slice(file.tell() - size, file.tell()))
        end = file.tell()
        pickle.dump((rest, places), file)
        file.write(end.to_bytes(8))


def load(path: Path) -> Any:
    """What a process writes to an array stays its own."""
    with path.open("rb") as file:
        view = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    rest, places = pickle.loads(view[int.from_bytes(view[-8:]) : -8])
    return pickle.loads(rest, buffers=[view[place] for place in places])
