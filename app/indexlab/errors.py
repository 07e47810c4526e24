"""Errors whose message is written for the user: the place, the cause and the way out."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Self

from indexlab.addresses import scrubbed


class IndexlabError(Exception):
    """Something could not be done. The command line exits with status 1.

    `place` is the file, key or argument at fault, where the `cause` does not name it; `remedy` is the way out.
    """

    def __init__(self, cause: object = "", remedy: str = "", *, place: object = None) -> None:
        self.cause, self.remedy = scrubbed(str(cause)), scrubbed(remedy)
        self.place = None if place is None else scrubbed(str(place))
        super().__init__(": ".join(filter(None, [self.place, f"{self.cause} {self.remedy}".strip()])))

    def within(self, outer: str) -> Self:
        """The same error, with its place set inside a wider one."""
        return type(self)(self.cause, self.remedy, place=f"{outer}: {self.place}" if self.place else outer)


class InputError(IndexlabError):
    """A file, spec, query or argument is wrong. The command line exits with status 2."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, with a count of the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name or, with none near, the choices."""
    spellings = {choice.lower(): choice for choice in known}
    if near := get_close_matches(str(name).lower(), spellings, n=1):
        return f"Did you mean '{spellings[near[0]]}'?"
    return f"Choose from: {listing(sorted(spellings.values()), 25)}." if spellings else "There are none yet."
