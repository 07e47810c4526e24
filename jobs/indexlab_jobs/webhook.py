"""Telling people, through the address in `alerts.webhook`."""

from urllib.parse import urljoin

from indexlab.addresses import with_quoted_password
from indexlab.errors import IndexlabError
from indexlab.ingest.feeds.transport import Passing, with_retries, within

_RETRIES, _TIMEOUT = 2, 10
_KEEP_THE_BODY = (307, 308)


def send_alert(address: str, workspace: str, event: str, messages: list[str]) -> str | None:
    """Returns why it was not delivered, if so. The address is a secret, so no message holds it."""
    import requests

    text = "\n".join([f"indexlab ({workspace}):", *messages[:20]])
    body = {"event": event, "workspace": workspace, "messages": messages, "text": text}

    def post() -> None:
        target = with_quoted_password(address)
        for _ in range(5):
            try:
                reply = requests.post(target, json=body, timeout=_TIMEOUT, allow_redirects=False)
            except (requests.RequestException, ValueError) as error:
                raise Passing(type(error).__name__) from None
            if reply.status_code not in _KEEP_THE_BODY or "Location" not in reply.headers:
                break
            target = urljoin(target, reply.headers["Location"])
        if reply.status_code >= 400:
            raise Passing(f"it answered {reply.status_code}")
        if reply.status_code >= 300:  # following it would turn the POST into a GET with no alert in it
            raise IndexlabError(f"it answered {reply.status_code}, a redirection.")

    try:
        with_retries("The webhook", _RETRIES, lambda: within(3 * _TIMEOUT, post))
    except IndexlabError as error:
        return f"The webhook did not take an alert: {error.cause} Check that alerts.webhook is its final address."
    return None
