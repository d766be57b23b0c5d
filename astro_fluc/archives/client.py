"""Ask an archive until it gives a whole reply, and remember what was asked."""

import base64
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import quote, urlencode, urlsplit

import requests

from astro_fluc._version import __version__
from astro_fluc.archives.cache import Cache, now
from astro_fluc.archives.replies import BadReply, complaint
from astro_fluc.io.source import MAX_BYTES

Parsed = TypeVar("Parsed")

# Each further attempt waits so many seconds, or as long as the server asks, up to a limit.
PAUSES = (1.0, 2.0, 4.0)
_LONGEST_PAUSE = 60.0
# These statuses are tried again, as 5xx are. IRSA answers a valid query with 400 in an outage.
_TRANSIENT = (400, 408, 429)
_REFUSED = (401, 403)
_TOKEN_USER = "x-oauth-basic"  # Rubin's token is sent as the password of this user.
_CHUNK = 1 << 16


@dataclass
class Client:
    """The requests for one target.

    Attributes
    ----------
    server
        What takes the place of an archive's scheme and host.
    timeout
        The seconds for which a server may be silent.
    queries
        The date of each URL's reply.
    notes, is_complete
        What the user should be told, and whether asking again later could give no more.
    """

    server: str | None
    cache: Cache
    timeout: float
    queries: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    is_complete: bool = True

    def url(self, service: str, **parameters: Any) -> str:
        """Return the address of a query, with every parameter escaped."""
        if self.server:
            service = self.server + urlsplit(service).path
        return f"{service}?{urlencode(parameters, quote_via=quote)}".removesuffix("?")

    def get(self, url: str, parse: Callable[[bytes], Parsed], token: str = "") -> Parsed:
        """Return what ``parse`` makes of the reply, which is cached if ``parse`` accepts it."""
        if kept := self.cache.load(url):
            with suppress(BadReply):  # Another release may have been less strict.
                content, self.queries[url] = kept
                return parse(content)
        for pause in (*PAUSES, None):
            try:
                content = _without_token(self._request(url, token), token)
                parsed = parse(content)
                break
            except BadReply as error:
                if pause is None:
                    host = urlsplit(url).netloc
                    raise OSError(f"{host} {error}, {len(PAUSES) + 1} times; try later") from None
                time.sleep(min(max(pause, error.pause), _LONGEST_PAUSE))
        self.queries[url] = date = now()
        try:
            self.cache.save(url, content, date)
        except OSError as error:
            self.notes.append(f"replies cannot be kept in the cache ({error.strerror or error})")
        return parsed

    def _request(self, url: str, token: str) -> bytes:
        # requests drops the token if it is sent on to another host, as TAP's results may be.
        auth = (_TOKEN_USER, token) if token else None
        headers = {"User-Agent": f"astro_fluc/{__version__}"}
        content = bytearray()
        # The messages of requests are not passed on, since they may quote a redirection's secrets.
        try:
            with requests.get(
                url, auth=auth, headers=headers, timeout=self.timeout, stream=True
            ) as reply:
                for chunk in reply.iter_content(_CHUNK):
                    content += chunk
                    if len(content) > MAX_BYTES:
                        raise OSError(f"the reply is over {MAX_BYTES / 1e6:g} MB; lower the radius")
        except requests.Timeout:
            raise BadReply(f"did not answer in {self.timeout:g} s") from None
        except requests.RequestException as error:
            raise BadReply(f"could not be reached, or broke off ({type(error).__name__})") from None
        status = reply.status_code
        if status == HTTPStatus.OK:
            return bytes(content)
        said = f"answered {status} ({complaint(_without_token(bytes(content), token))})"
        if status in _TRANSIENT or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            asked = reply.headers.get("Retry-After", "")
            raise BadReply(said, float(asked) if asked.isdecimal() else 0)
        advice = "; check the token and your data rights" * bool(token and status in _REFUSED)
        kind = PermissionError if status in _REFUSED else OSError
        raise kind(f"{urlsplit(url).netloc} {said}{advice}")


def checked_server(server: Any) -> str | None:
    """Return a scheme and a host. A password is refused, since each query's URL is recorded."""
    if server is None:
        return None
    parts = urlsplit(str(server))
    if parts.scheme not in ("http", "https") or not parts.hostname or set("@?#") & set(str(server)):
        raise ValueError("server must be a scheme and a host, such as https://mirror.example.org")
    return str(server).rstrip("/")


def _without_token(content: bytes, token: str) -> bytes:
    """Remove the token from a reply, in which a server may quote it plainly or encoded."""
    if not token:
        return content
    sent = base64.b64encode(f"{_TOKEN_USER}:{token}".encode())
    return content.replace(sent, b"[token]").replace(token.encode(), b"[token]")
