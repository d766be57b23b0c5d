"""The archives' good replies, kept with their dates in the user's cache."""

import hashlib
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from platformdirs import user_cache_path

from astro_fluc.io.output import atomic_path

# Alerts come every night, so an older reply is not used.
_LIFETIME = timedelta(hours=12)


class Cache:
    """A file for each URL, which holds the date, a digest and then the reply.

    As in astropy, ``use`` is True, False or "update", which passes over what was kept before now.
    """

    def __init__(self, use: Any) -> None:
        if use not in (True, False, "update"):
            raise ValueError(f"cache must be True, False or 'update', not {use!r}")
        self._folder = user_cache_path() / "astro_fluc_downloads" if use else None
        self._oldest = now() if use == "update" else ""

    def load(self, url: str, since: str) -> tuple[bytes, str] | None:
        """Return a reply and its date, or None if it is absent, too old or damaged."""
        oldest = max(since, self._oldest, now(-_LIFETIME))
        if self._folder:
            with suppress(OSError, ValueError):
                kept = (self._folder / _digest(url.encode())).read_bytes()
                date, digest, content = kept.split(b"\n", 2)
                if digest.decode() == _digest(content) and date.decode() >= oldest:
                    return content, date.decode()
        return None

    def save(self, url: str, content: bytes, date: str) -> None:
        """Keep a reply."""
        if self._folder:
            # The folder is private, since Rubin's data are only for those with the rights to them.
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with atomic_path(self._folder / _digest(url.encode()), overwrite=True) as scratch:
                scratch.write_bytes(f"{date}\n{_digest(content)}\n".encode() + content)


def now(shift: timedelta = timedelta()) -> str:
    """Return the time in UTC, as text that sorts in order of time."""
    return (datetime.now(UTC) + shift).isoformat(timespec="microseconds")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
