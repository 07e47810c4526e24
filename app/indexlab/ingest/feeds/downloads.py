"""Fetching a feed: a URL, or a file of Kenneth French's library."""

import re
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from urllib.parse import quote, unquote

from indexlab.addresses import public_part, with_quoted_password
from indexlab.errors import IndexlabError, InputError
from indexlab.ingest.feeds.transport import Passing, with_retries, within
from indexlab.ingest.tables.sources import MOST_BYTES

FRENCH_LIBRARY = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp"
FRENCH_NAMES = {
    "ff3": "F-F_Research_Data_Factors_daily",
    "ff5": "F-F_Research_Data_5_Factors_2x3_daily",
    "momentum": "F-F_Momentum_Factor_daily",
}

_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


def french_url(name: str, library: str | None) -> str:
    return f"{(library or FRENCH_LIBRARY).rstrip('/')}/{quote(FRENCH_NAMES.get(name, name))}_CSV.zip"


def download(url: str, folder: Path, timeout: float, retries: int) -> Path:
    """`timeout` bounds each wait for the server, and ten times it the whole transfer."""
    import requests

    place = public_part(url)
    name = re.sub(r"[^\w.^=-]", "_", unquote(place).rpartition("/")[2])[-100:].strip(".") or "download"

    def transfer(target: Path, replies: list[requests.Response]) -> Path:
        try:
            with (
                requests.get(with_quoted_password(url), timeout=timeout, stream=True) as reply,
                target.open("wb") as output,
            ):
                replies.append(reply)
                if reply.status_code in _WORTH_RETRYING:
                    raise Passing(f"the server answered {reply.status_code}")
                if reply.status_code != 200:
                    cause = f"the server answered {reply.status_code}."
                    raise IndexlabError(cause, "Check the feed's url or name.", place=place)
                for block in reply.iter_content(2**16):
                    output.write(block)
                    if output.tell() > MOST_BYTES:
                        raise InputError(
                            f"is larger than the limit of {MOST_BYTES >> 30} GB.", "Ask for less.", place=place
                        )
        except (requests.RequestException, ValueError) as error:
            raise Passing("it timed out" if isinstance(error, requests.Timeout) else "the connection failed") from None
        return target

    def attempt() -> Path:
        replies: list[requests.Response] = []
        try:
            # In a folder of its own, since a transfer that was given up may still be writing.
            return within(10 * timeout, lambda: transfer(Path(mkdtemp(dir=folder)) / name, replies))
        finally:
            for reply in replies:
                with suppress(ValueError, RuntimeError, OSError):
                    reply.raw.shutdown()

    return with_retries(place, retries, attempt)
