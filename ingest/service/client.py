"""Sends a capture record to the service."""

import http.client
import json
import os
import urllib.error
import urllib.parse
import urllib.request

from drivers.errors import InstrumentError
from ingest.errors import InputError, quoted

_TIMEOUT_S = 30.0
_STATUSES = ("stored", "extended", "unchanged")


class Unavailable(InstrumentError):
    """The service cannot be reached now. Sending again later is safe."""


class Refused(InputError):
    """The service will never take this record."""


class Client:
    def __init__(self, url: str) -> None:
        try:
            parts = urllib.parse.urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or not url.isascii() or "@" in parts.netloc:
            raise InputError(f"The service's URL is {quoted(url)}. Give one like https://<host>.")
        self._token = os.environ.get("MPE_TOKEN", "").strip()
        if not (self._token and self._token.isascii() and self._token.isprintable()):
            raise InputError("MPE_TOKEN is not set. Set it to a token from mpe token add.")
        self.url = url.rstrip("/")
        # No handler for redirects: one would take the token to another host.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())
        if parts.hostname not in ("127.0.0.1", "localhost", "::1"):
            self._opener.add_handler(urllib.request.ProxyHandler())

    def post(self, record: bytes, name: str) -> str:
        """What the service did with it: stored, extended or unchanged."""
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/x-ndjson"}
        request = urllib.request.Request(f"{self.url}/v1/captures", record, headers)
        try:
            with self._opener.open(request, timeout=_TIMEOUT_S) as response:
                code, body = response.status, response.read(20_000_000)
        except (OSError, http.client.HTTPException, ValueError) as error:
            raise self._unavailable(str(getattr(error, "reason", error))) from None
        try:
            answer = dict(json.loads(body))
        except (ValueError, TypeError):
            answer = {}
        detail = str(answer.get("detail", f"HTTP {code}"))[:400]
        if code in (200, 201) and answer.get("status") in _STATUSES:
            return str(answer["status"])
        if code in (401, 403):
            raise InputError(f"{self.url}: {detail} Check MPE_TOKEN.")
        if code in (409, 413, 422):
            raise Refused(f"{name}: the service refused it: {detail}")
        raise self._unavailable(detail if code >= 400 else f"HTTP {code}, not from the service")

    def _unavailable(self, reason: str) -> Unavailable:
        return Unavailable(
            f"{self.url}: the service cannot be reached ({reason}). Check the URL, or send again "
            "later; nothing is stored twice."
        )
