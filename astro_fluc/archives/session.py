"""HTTP for our own requests and pyvo's: whole replies of bounded size, which never hold a token."""

import base64
import io
import re
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3

from astro_fluc._version import __version__
from astro_fluc.archives.replies import BadReply, complaint
from astro_fluc.io.source import MAX_BYTES

# These statuses are tried again, as 5xx are. IRSA answers a valid query with 400 in an outage.
_TRANSIENT = (400, 408, 429)
_REFUSED = (401, 403)
_TOKEN_USER = "x-oauth-basic"  # Rubin's token is sent as the password of this user.
_CHUNK = 1 << 16


class Session(requests.Session):
    """Raises for any failed request."""

    def __init__(self, timeout: float) -> None:
        super().__init__()
        self.headers["User-Agent"] = f"astro_fluc/{__version__}"
        self._timeout, self._service, self._token = timeout, "", ""

    def trust(self, service: str, token: str) -> None:
        """Send a token to this service's host, and to no other."""
        self._service, self._token = service, token

    def request(self, method: Any, url: Any, *_: Any, **options: Any) -> requests.Response:
        is_trusted = urlsplit(url)[:2] == urlsplit(self._service)[:2]
        # requests itself drops the token if it is redirected to another host.
        options |= {"auth": (_TOKEN_USER, self._token) if is_trusted else None, "stream": True}
        # pyvo asks the server to be silent for its own timeout while a job runs.
        options["timeout"] = self._timeout + options.get("timeout", 0)
        received = bytearray()
        # The messages of requests are not passed on, since they may quote a redirection's secrets.
        try:
            with super().request(method, url, **options) as reply:
                for chunk in reply.iter_content(_CHUNK):
                    received += chunk
                    if len(received) > MAX_BYTES:
                        raise OSError(f"the reply is over {MAX_BYTES / 1e6:g} MB; lower the radius")
        except requests.Timeout:
            raise BadReply(f"did not answer in {self._timeout:g} s") from None
        except requests.RequestException as error:
            raise BadReply(f"could not be reached, or broke off ({type(error).__name__})") from None
        content, status = _without_token(bytes(received), self._token), reply.status_code
        if status == HTTPStatus.OK:
            reply.raw = urllib3.HTTPResponse(io.BytesIO(content), preload_content=False)
            return reply
        said = f"answered {status} ({complaint(content)})"
        if status in _TRANSIENT or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise BadReply(said, _pause(reply))
        advice = "; check the token and your data rights" * (is_trusted and status in _REFUSED)
        kind = PermissionError if status in _REFUSED else OSError
        raise kind(f"{urlsplit(url).netloc} {said}{advice}")

    def read(self, url: str) -> bytes:
        """Return the body of the reply to a GET."""
        return self.get(url).raw.read()


def _pause(reply: requests.Response) -> float:
    """Return the seconds for which the server asks us to wait, as a number or until a date."""
    try:
        return urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    except (urllib3.exceptions.InvalidHeader, ValueError):
        return 0


def _without_token(content: bytes, token: str) -> bytes:
    """Remove the token from a reply, in which a server may quote it or its base64."""
    if not token:
        return content
    encoded = (base64.b64encode(x.encode()).rstrip(b"=") for x in (f"{_TOKEN_USER}:{token}", token))
    pattern = b"|".join(b"".join(map(_spellings, x)) for x in (*encoded, token.encode()))
    return re.sub(pattern, b"[token]", content, flags=re.IGNORECASE)


def _spellings(code: int) -> bytes:
    """Return a pattern for a character, plain or escaped as in JSON, a URL or HTML, even twice."""
    in_hex = rb"(?:\\{1,2}(?:u00|x)|%%(?:25)?)%02x" % code
    entity = rb"&(?:amp;)?(?:#0*%d|#x0*%x|[a-z]+);" % (code, code)
    return rb"(?:%b|%b|\\{0,3}\x%02x)" % (in_hex, entity, code)
