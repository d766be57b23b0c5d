"""No failure of an archive is kept or taken for data, and none gives the token away."""

import base64
import html
import json
import socket
import time
import traceback
from dataclasses import replace
from email.utils import formatdate
from itertools import product
from urllib.parse import quote

import pytest

from astro_fluc import download_lightcurve
from astro_fluc.exceptions import DataError, DataWarning

PLACE, ATTEMPTS = "150.1234 2.1234", 4
# Each survey's service that sends the rows, and how many good replies come before that.
SERVICES = {
    "ztf": ("curves", 0),
    "ztf.alerts": ("detections", 1),
    "rubin.alerts": ("cone", 0),
    "rubin": ("result", 0),
    "fermi": ("fermi", 0),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*rows lack the seeing")


@pytest.fixture
def download(archives):
    archives.add("A quasar", *map(float, PLACE.split()))
    archives.gamma_rays = [("4FGL J1000.5+0207", "", *PLACE.split(), 1e-7)]
    return lambda survey, **options: download_lightcurve(
        PLACE, survey, **{"server": archives.url} | options
    )


def fault(name, archives):
    """A function that spoils the right reply."""
    outage = archives.votable_error("The database is down")
    return {
        "504": lambda _: archives.Reply("<html><title>Gateway Timeout</title></html>", 504),
        "500": lambda _: archives.Reply('{"detail": "An error occurred"}', 500),
        "400": lambda _: archives.Reply(outage, 400),
        "error with 200": lambda _: archives.Reply(outage),
        "detail with 200": lambda _: archives.Reply('{"detail": "An error occurred"}'),
        "page with 200": lambda _: archives.Reply("<html><b>Usage Examples:</b></html>\n"),
        "words with 200": lambda _: archives.Reply("Service unavailable\n"),
        "error after rows": lambda x: replace(x, body=x.body + outage),
        "shorter than said": lambda x: replace(x, length=len(x.body) + 500),
        "cut in a row": lambda x: replace(x, body=x.body[: len(x.body) // 2], length=False),
        "cut in the last cell": lambda x: replace(x, body=x.body[:-3], length=False),
    }[name]


# One session meets every survey's failures of HTTP, but each survey judges its own replies.
OF_HTTP = ("504", "500", "400", "shorter than said")
OF_BODY = (
    *("error with 200", "detail with 200", "page with 200", "words with 200", "error after rows"),
    *("cut in a row", "cut in the last cell"),
)


@pytest.mark.parametrize(
    ("survey", "name"), [*product(["ztf", "rubin"], OF_HTTP), *product(SERVICES, OF_BODY)]
)
def test_a_failure_is_retried_and_never_kept(archives, download, pauses, survey, name):
    service, n_good = SERVICES[survey]
    archives.faults[service] = [fault(name, archives)] * (2 * ATTEMPTS - 1)
    with pytest.raises(OSError, match=r"127\.0\.0\.1.*4 times"):
        download(survey)
    assert (len(archives.kept()), pauses) == (n_good, [1, 2, 4])
    assert len(download(survey)) == (30 if survey == "fermi" else 40)


def test_the_message_has_the_servers_reason(archives, download):
    archives.faults["curves"] = [fault("400", archives)] * ATTEMPTS
    with pytest.raises(OSError, match=r"answered 400 \(ERROR The database is down\)"):
        download("ztf")


@pytest.mark.parametrize("status", [200, 400])
def test_the_message_has_taps_reason(archives, download, status):
    archives.faults["tap"] = [archives.tap_error("Table <Source> is offline", status)] * ATTEMPTS
    with pytest.raises(OSError, match="ERROR Table <Source> is offline"):
        download("rubin")


def test_a_slow_query_is_run_as_a_job(archives, download, pauses):
    archives.is_slow, archives.job_error = True, f"No quota is left for {archives.token}"
    with pytest.raises(OSError, match=r"No quota is left for \[token\]"):
        download("rubin")
    archives.job_error = None
    pauses.clear()
    curve = download("rubin")
    assert len(curve) == 40 and curve.meta["complete"] and pauses == []
    assert archives.jobs == {} and len(archives.kept()) == 2
    assert {x.service for x in archives.requests if "Authorization" in x.headers} == {"tap"}


@pytest.mark.parametrize("status", ["OVERFLOW", "ERROR"])
def test_taps_status_after_the_table_counts(archives, download, status):
    after = f'</TABLE><INFO value="{status}" name="QUERY_STATUS"/>'
    archives.faults["result"] = [lambda x: replace(x, body=x.body.replace("</TABLE>", after))] * 4
    with pytest.raises(OSError, match=status):
        download("rubin")
    assert archives.kept() == []


@pytest.mark.parametrize("survey", ["ztf", "ztf.alerts", "rubin.alerts", "rubin"])
def test_nothing_found_is_said_and_not_kept(archives, download, pauses, survey):
    with pytest.raises(DataError, match=r"has nothing within 1\.5 arcsec of 10\.00000 \+20\.0"):
        download_lightcurve("10 20", survey, server=archives.url)
    assert archives.kept() == pauses == []


@pytest.mark.parametrize("survey", SERVICES)
def test_an_empty_body_is_no_data(archives, download, survey):
    service, n_good = SERVICES[survey]
    archives.faults[service] = [archives.Reply("")] * ATTEMPTS
    with pytest.raises(DataError if survey == "ztf" else OSError):  # That is IRSA's "nothing".
        download(survey)
    assert len(archives.kept()) == n_good


@pytest.mark.parametrize(("body", "status", "error"), [("[]", 200, DataError), ("", 404, OSError)])
def test_an_object_without_detections_is_asked_for_once(archives, download, body, status, error):
    archives.faults["detections"] = [archives.Reply(body, status)]
    with pytest.raises(error, match=r"no detections|404"):
        download("ztf.alerts")
    assert len(archives.asked("detections")) == 1


def test_a_curve_whose_every_row_is_flagged(archives, download):
    archives.faults["curves"] = [lambda x: replace(x, body=x.body.replace(",0,z", ",32768,z"))]
    with pytest.raises(DataError, match=r"every row flagged.*\(catflags == 0\)$"):
        download("ztf")


def test_a_silent_server_and_an_absent_one(archives, download):
    archives.faults["curves"] = [archives.Reply("", hangs=True)] * ATTEMPTS
    with pytest.raises(OSError, match=r"did not answer in 0\.05 s"):
        download("ztf", timeout=0.05)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="could not be reached"):
            download("ztf", server=f"http://127.0.0.1:{deaf.getsockname()[1]}", timeout=1)


def test_a_request_to_wait_is_heeded_within_reason(archives, download, pauses):
    waits = (17, 86400, formatdate(time.time() + 30, usegmt=True))
    archives.faults["curves"] = [archives.Reply("", 429, {"Retry-After": each}) for each in waits]
    archives.faults["images"] = [archives.Reply("", 429, {"Retry-After": "soon"})]
    assert len(download("ztf")) == 40
    assert pauses == [17, 60, pytest.approx(25, abs=5), 1]


@pytest.mark.parametrize("name", ["504", "error with 200", "cut in a row"])
@pytest.mark.parametrize("survey", ["ztf", "rubin"])
def test_if_only_the_seeing_fails_the_curve_comes_with_a_warning(archives, download, survey, name):
    archives.faults["images"] = [fault(name, archives)] * ATTEMPTS
    archives.faults["result"] = [None, *archives.faults["images"]]
    with pytest.warns(DataWarning, match="the seeing could not be joined"):
        curve = download(survey)
    assert len(curve) == 40 and not curve.meta["complete"]
    # Rubin's rows have a seeing in the moments of their PSF, but no depth.
    lacking = "seeing" if survey == "ztf" else "limitmag"
    assert lacking not in curve.colnames and lacking in download(survey).colnames


def test_epochs_that_the_table_of_images_lacks_are_masked(archives, download):
    def thinned(reply):
        lines = reply.body.splitlines(keepends=True)
        return replace(reply, body="".join(lines[:1] + lines[11:]))

    archives.faults["images"] = [thinned]
    with pytest.warns(DataWarning, match="no seeing for 10 of 40 epochs"):
        assert download("ztf")["seeing"].mask.tolist() == [False] * 30 + [True] * 10


def test_the_token_goes_to_the_tap_service_alone(archives, download):
    archives.faults["result"] = [lambda x: replace(x, body=f"{x.body}<!-- {archives.token} -->")]
    curve = download_lightcurve("A quasar", "rubin", server=archives.url)
    for survey in SERVICES:
        download(survey)
    authorised = {x.service for x in archives.requests if "Authorization" in x.headers}
    assert authorised == {"tap"} and archives.asked("result")
    texts = [x.path + x.text for x in archives.requests]
    assert archives.token not in repr([curve.meta, archives.kept(), texts])


def test_a_wrong_token_is_tried_once_and_not_quoted(archives, download, monkeypatch):
    token = "gt-" + "expired"
    monkeypatch.setenv("RSP_TOKEN", token)
    with pytest.raises(PermissionError, match=r"401.*check the token") as caught:
        download("rubin")
    said = "".join(traceback.format_exception(caught.value))
    assert token not in said and len(archives.requests) == 1
    assert base64.b64encode(f"x-oauth-basic:{token}".encode()).decode() not in said


ESCAPES = {
    "JSON": lambda text: json.dumps(text).replace("/", "\\/").replace("-", "\\u002D"),
    "URL": lambda text: quote(text, safe="").replace("-", "%2d"),
    "URL twice": lambda text: quote(quote(text, safe="")),
    "HTML": lambda text: html.escape(text).replace("-", "&#45;").replace("=", "&equals;"),
    "every character": lambda text: "".join(f"&#x{ord(each):X};" for each in text),
}


@pytest.mark.parametrize("status", [200, 401, 500])
@pytest.mark.parametrize("escape", ESCAPES)
def test_an_escaped_token_is_not_quoted(archives, download, monkeypatch, escape, status):
    monkeypatch.setenv("RSP_TOKEN", token := "gt-made/up+for&the=tests")
    sent = base64.b64encode(f"x-oauth-basic:{token}".encode()).decode().rstrip("=")
    echo = f"Refused {ESCAPES[escape](token)} as {ESCAPES[escape](sent)}"
    archives.faults["tap"] = [archives.Reply(archives.votable_error(echo), status)] * ATTEMPTS
    with pytest.raises(OSError, match=r'Refused "?\[token\]"? as "?\[token\]"?\)'):
        download("rubin")


def test_without_a_token_or_encryption_nothing_is_sent(archives, download, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(PermissionError, match="https"):
        patch.setattr("astro_fluc.archives.rubin._THIS_MACHINE", ())
        download("rubin")
    monkeypatch.setenv("RSP_TOKEN", "“gt-quoted”")
    with pytest.raises(PermissionError, match="copy it again"):
        download("rubin")
    monkeypatch.delenv("RSP_TOKEN")
    with pytest.raises(PermissionError, match="read:tap in RSP_TOKEN"):
        download("rubin")
    assert archives.requests == []
