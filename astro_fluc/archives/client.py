"""Ask an archive until it gives a whole reply, and remember what was asked."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import quote, urlencode, urlsplit

from astro_fluc.archives.cache import Cache, now
from astro_fluc.archives.replies import BadReply
from astro_fluc.archives.session import Session

Parsed = TypeVar("Parsed")
Ask = Callable[[Session, str], bytes]

# Each further attempt waits so many seconds, or as long as the server asks, up to a limit.
PAUSES = (1.0, 2.0, 4.0)
_LONGEST_PAUSE = 60.0


@dataclass
class Client:
    """The requests for one target.

    ``queries`` has the date of each URL's reply, and ``notes`` what the user should be told.
    """

    server: str | None
    cache: Cache
    timeout: float
    queries: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    is_complete: bool = True  # Whether asking again later could give no more.

    def url(self, service: str, **parameters: Any) -> str:
        """Return the address of a query, with every parameter escaped."""
        if self.server:
            service = self.server + urlsplit(service).path
        return f"{service}?{urlencode(parameters, quote_via=quote)}".removesuffix("?")

    def get(self, url: str, parse: Callable[[bytes], Parsed], ask: Ask = Session.read) -> Parsed:
        """Return what ``parse`` makes of the reply, which is cached if ``parse`` accepts it."""
        # A reply that is older than an earlier one of this target may lack that one's newest rows.
        if kept := self.cache.load(url, since=max(self.queries.values(), default="")):
            content, self.queries[url] = kept
            return parse(content)
        for pause in (*PAUSES, None):
            try:
                with Session(self.timeout) as session:
                    content = ask(session, url)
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


def checked_server(server: Any) -> str | None:
    """Return a scheme and a host. A password is refused, since each query's URL is recorded."""
    if server is None:
        return None
    parts = urlsplit(str(server))
    if parts.scheme not in ("http", "https") or not parts.hostname or set("@?#") & set(str(server)):
        raise ValueError("server must be a scheme and a host, such as https://mirror.example.org")
    return str(server).rstrip("/")
