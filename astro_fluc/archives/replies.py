"""Tell a whole reply from a cut-off one, and from an error that calls itself a success."""

import html
import io
import json
import re
from typing import Any

from astro_fluc.exceptions import DataError
from astro_fluc.io.containers import read_sheet
from astro_fluc.io.sheet import Sheet

# A query's status may stand before or after a VOTable's rows, even where CSV was asked for.
_FAILURE = re.compile(
    rb"""<INFO(?=[^>]*["']QUERY_STATUS["'])[^>]*\bvalue=["'](?!OK)(\w+)[^>]*>"""
    rb"(?:\s*<!\[CDATA\[(.*?)\]\]>|([^<]*))",
    re.DOTALL,
)
_QUOTED = 200  # A message quotes this many characters of a server's complaint.


class BadReply(Exception):
    """A failure that is worth another attempt, perhaps after a ``pause`` in seconds.

    The reason is worded to follow the host's name in a message.
    """

    def __init__(self, reason: str, pause: float = 0.0) -> None:
        super().__init__(reason)
        self.pause = pause


def failure(content: bytes) -> bytes:
    """Return a VOTable's status and its reason, unless all is well."""
    return b" ".join(part for found in _FAILURE.findall(content) for part in found)


def complaint(content: bytes) -> str:
    """Return what a server says in a VOTable, a page or JSON, on one short line."""
    said = failure(content) or re.sub(rb"<[^<>]*>", b" ", content)
    words = " ".join(html.unescape(said.decode(errors="replace")).split())[:_QUOTED]
    return "".join(filter(str.isprintable, words)) or "nothing"


def as_json(content: bytes, kind: type) -> Any:
    """Parse a reply that must be JSON of this ``kind``, a list or a dict."""
    try:
        if isinstance(parsed := json.loads(content), kind):
            return parsed
    except ValueError:
        pass
    raise BadReply(f"sent an error or a cut-off reply ({complaint(content)})")


def as_sheet(content: bytes, *names: str) -> Sheet:
    """Parse a reply that must be a table with these columns."""
    if failure(content):
        raise BadReply(f"reported a failure ({complaint(content)})")
    try:
        sheet = read_sheet(io.BytesIO(content), names=names)
    except DataError as error:
        raise BadReply(f"sent a reply that {str(error).partition(';')[0]}") from None
    if not sheet.has(*names):
        raise BadReply(f"sent a reply without {', '.join(names)} ({complaint(content)})")
    return sheet


def as_csv(content: bytes, lack: str, *names: str) -> Sheet:
    """Parse a reply in CSV. One without rows is refused with the message ``lack``."""
    header, _, rows = content.strip().decode(errors="replace").partition("\n")
    if not header or (not rows and set(names) <= set(header.split(","))):
        raise DataError(lack)
    sheet = as_sheet(content, *names)
    # If the server gave no length, only this shows that the last cell is whole.
    if not content.endswith(b"\n"):
        raise BadReply("sent a cut-off reply")
    return sheet
