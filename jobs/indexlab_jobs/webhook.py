"""Telling people, through the address in `alerts.webhook`."""

from http import HTTPStatus
from typing import TYPE_CHECKING, Any
from urllib.parse import urljoin

from indexlab.addresses import with_quoted_password
from indexlab.errors import IndexlabError
from indexlab.ingest.feeds.transport import Passing, with_retries, within

if TYPE_CHECKING:
    from requests import Response

_RETRIES = 2
_SECONDS_FOR_A_REPLY = 10
_SECONDS_FOR_AN_ATTEMPT = 30
_MOST_REDIRECTIONS = 4
_MOST_LINES_OF_TEXT = 20
# Following any other redirection would turn the POST into a GET with no alert in it.
_REDIRECTIONS_THAT_KEEP_THE_BODY = (HTTPStatus.TEMPORARY_REDIRECT, HTTPStatus.PERMANENT_REDIRECT)


def send_alert(address: str, workspace: str, event: str, messages: list[str]) -> str | None:
    """Post an alert, and return why it was not delivered, if so. The address is a secret, so no message holds it."""
    lines = [f"indexlab ({workspace}):", *messages[:_MOST_LINES_OF_TEXT]]
    body = {
        "event": event,
        "workspace": workspace,
        "messages": messages,
        "text": "\n".join(lines),
    }

    def attempt() -> None:
        within(_SECONDS_FOR_AN_ATTEMPT, lambda: _deliver(address, body))

    try:
        with_retries("The webhook", _RETRIES, attempt)
    except IndexlabError as error:
        return f"The webhook did not take an alert: {error.cause} Check that alerts.webhook is its final address."
    return None


def _deliver(address: str, body: dict[str, Any]) -> None:
    target = with_quoted_password(address)
    reply = _post(target, body)
    for _ in range(_MOST_REDIRECTIONS):
        if not _may_follow(reply):
            break
        target = urljoin(target, reply.headers["Location"])
        reply = _post(target, body)

    if reply.status_code >= HTTPStatus.BAD_REQUEST:
        raise Passing(f"it answered {reply.status_code}")
    if reply.status_code >= HTTPStatus.MULTIPLE_CHOICES:
        raise IndexlabError(f"it answered {reply.status_code}, a redirection.")


def _may_follow(reply: "Response") -> bool:
    return reply.status_code in _REDIRECTIONS_THAT_KEEP_THE_BODY and "Location" in reply.headers


def _post(target: str, body: dict[str, Any]) -> "Response":
    import requests

    try:
        return requests.post(target, json=body, timeout=_SECONDS_FOR_A_REPLY, allow_redirects=False)
    except (requests.RequestException, ValueError) as error:
        # Only the error's kind, since its text holds the address.
        raise Passing(type(error).__name__) from None
