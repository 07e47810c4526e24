"""Keeping the passwords and keys in addresses out of all that is stored, logged or sent."""

import re
from collections.abc import Iterable
from urllib.parse import quote, unquote

_ADDRESS = re.compile(r"(?<=://)\S+")
_QUERY = re.compile(r"\?[\w.-]+=.*")
_PORT = re.compile(r"(\[[^\]]*\]|[^:/@]*):\d+(/|\?|$)")
_HIDDEN = "***"


def _parts(address: str) -> tuple[str, str, str, str]:
    """The scheme, the user with the password, the host with the path, and the query. A password may hold any sign."""
    scheme, mark, rest = address.partition("://")
    before = _QUERY.sub("", rest)
    if "@" not in before and ":" in before.partition("/")[0] and not _PORT.match(before):
        before = rest  # what looked like a query is part of the password
    user = before.rpartition("@")[0]
    if "/" in user.partition(":")[0] or (
        _PORT.match(rest)
        and "@" not in rest.partition("/")[0]
        and rest.count("/") > 1
        and "." in rest.partition(":")[0]
    ):
        user = ""  # the @ is in the path
    place, _, query = rest[len(user) + bool(user) :].partition("?")
    return scheme + mark, user, place, query


def public_part(address: str) -> str:
    scheme, _, place, _ = _parts(address)
    return scheme + place


def with_quoted_password(address: str) -> str:
    """So that a library does not take a part of the password for the host, and print it."""
    scheme, user, place, query = _parts(address)
    name, colon, password = user.partition(":")
    login = user and f"{name}{colon}{quote(unquote(password), safe='')}@"
    return f"{scheme}{login}{place}{query and '?'}{query}"


def scrubbed(text: str, addresses: Iterable[str] = ()) -> str:
    """Without any address's user, password or query, and without the secrets of these wherever they stand."""

    def public(found: re.Match[str]) -> str:
        core = found[0].rstrip(".,:;)'\"")
        return public_part("://" + core)[3:] + found[0][len(core) :]

    secrets = set()
    for _, user, _, query in map(_parts, addresses):
        values = re.findall(r"(?:pass|pwd|secret|token|key|sig|auth)\w*=([^&]+)", query, re.IGNORECASE)
        for each in filter(None, (user.partition(":")[2], *values)):
            secrets |= {each, unquote(each), quote(unquote(each), safe="")}
    for each in sorted(secrets, key=len, reverse=True):
        text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(each)}(?![A-Za-z0-9])", _HIDDEN, text)
    return _ADDRESS.sub(public, text)
