"""Mocks of the archives on loopback, which answer as the providers' pages and sources say."""

import base64
import io
import json
import re
import socket
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, unquote, urlsplit

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.coordinates.name_resolve import sesame_url
from astropy.table import Table, vstack

from astro_fluc import simulate_lightcurve
from astro_fluc.archives import cache, client
from astro_fluc.models import DampedRandomWalk

TOKEN = "gt-made.up-for-the-tests"
# Some of each table's columns, from lsst/sdm_schemas. The service refuses a query for any other.
_SOURCE = (
    "sourceId parentSourceId visit detector band x y ra dec raErr decErr psfFlux psfFluxErr "
    "psfFlux_flag centroid_flag ixx iyy ixy ixxPSF iyyPSF ixyPSF"
)
_VISIT = "visit band ra dec skyRotation expMidptMJD"
_DETECTOR = "visitId detector band ra dec skyRotation expMidptMJD seeing magLim"
SCHEMAS = {
    **{"dp1.Source": f"{_SOURCE} coord_ra coord_dec", "dp2.Source": _SOURCE},
    **{"dp1.Visit": _VISIT, "dp1.CcdVisit": _DETECTOR},
    **{"dp2.Visit": _VISIT, "dp2.VisitDetector": _DETECTOR},
}
TOO_SLOW = "Query timeout exceeded for synchronous execution. Please use /async endpoint."
FERMI_LISTS = (
    *("ts", "flux", "flux_upper_limits", "flux_error", "photon_index", "photon_index_interval"),
    *("fit_tolerance", "fit_convergence", "dlogl", "EG", "GAL", "bin_id"),
)


@dataclass
class Reply:
    """``length`` is the Content-Length to claim, or False for none. ``hangs`` sends nothing."""

    body: str
    status: int = 200
    headers: dict = field(default_factory=dict)
    length: int | bool | None = None
    hangs: bool = False


def as_text(table, format):
    file = io.BytesIO() if format == "votable" else io.StringIO()
    table.write(file, format=format)
    return file.getvalue().decode() if format == "votable" else file.getvalue()


def votable_error(message):
    return (
        '<?xml version="1.0"?>\n<VOTABLE version="1.3"><RESOURCE type="results">'
        f'<INFO name="QUERY_STATUS" value="ERROR">{message}</INFO></RESOURCE></VOTABLE>\n'
    )


def tap_error(message, status=200):
    return Reply(votable_error(f"<![CDATA[{message}]]>"), status)


def arcsec_between(ra, dec, *other):
    return SkyCoord(ra, dec, unit="deg").separation(SkyCoord(*other, unit="deg")).arcsec


class Archives:
    """Every service, for one made-up sky.

    ``faults[service]`` lists what the next requests get: a Reply, or a function of the right one.
    """

    Reply, votable_error, token = Reply, staticmethod(votable_error), TOKEN
    tap_error = staticmethod(tap_error)

    def __init__(self):
        self.objects, self.names, self.gamma_rays = [], {}, []
        self.faults, self.requests = defaultdict(list), []
        self.results, self.closing = {}, threading.Event()
        self.is_slow, self.job_error, self.jobs = False, None, {}
        self.busy, self.most_busy, self.latency, self.lock = 0, 0, 0, threading.Lock()

    def add(self, name, ra, dec, *, field=600, n_epochs=40, **lens):
        """An object in g and r. Those of one field share their exposures."""
        weather = np.random.default_rng(field)
        days = 59000 + np.sort(weather.uniform(0, 3 * n_epochs, n_epochs)).round(6)
        seeing = weather.lognormal(np.log(2), 0.2, n_epochs).round(3)
        number = len(self.objects)
        curve = simulate_lightcurve(
            days,
            DampedRandomWalk(100 * u.day, 0.2 * u.mag),
            noise=0.002,
            rng=number,
            position=(ra, dec),
            astrometric_noise=10 * u.mas,
            seeing=seeing,
            **lens,
        )
        rows = Table({key: curve[key].value for key in ("flux", "flux_err", "ra", "dec")})
        rows["mjd"], rows["seeing"], rows["depth"] = days, seeing, (22 - seeing / 2).round(3)
        rows["exposure"], rows["band"] = 1000 * field + np.arange(n_epochs), np.arange(n_epochs) % 2
        rows["field"], rows["number"], rows["parent"] = field, number, 0
        rows["rotation"], rows["is_detected"] = weather.uniform(0, 360, n_epochs), True
        self.objects.append(SimpleNamespace(ra=ra, dec=dec, number=number, rows=rows))
        self.names[name] = f"%J {ra:.8f} {dec:+.8f} = 00:00:00.00 +00:00:00.0\n%J.E [0.1 0.1 90] A"
        return rows

    def asked(self, service):
        return [request for request in self.requests if request.service == service]

    def answer(self, method, address, form, headers, port):
        path, query = urlsplit(address)[2:4]
        query = query or form
        routes = {
            "sesame": r"/cgi-bin/nph-sesame/SNV",
            "curves": r"/cgi-bin/ZTF/nph_light_curves",
            "images": r"/ibe/search/ztf/products/sci",
            "fermi": r"/ssc/data/access/lat/LightCurveRepository/queryDB\.php",
            "cone": r"/ztf/v1/objects|/object_api/list_objects",
            "detections": r"/ztf/v1/objects/[^/]+/detections|/lightcurve_api/detections",
            "forced": r"/lightcurve_api/forced-photometry",
            "tap": r"/api/tap/(sync|async(/\d+(/phase)?)?)",
            "result": r"/results/\d+",
        }
        service = next((key for key in routes if re.fullmatch(routes[key], path)), None)
        request = SimpleNamespace(
            service=service, path=path, text=unquote(query), headers=headers, port=port
        )
        request.method, request.query = method, dict(parse_qsl(query))
        with self.lock:
            self.requests.append(request)
            fault = self.faults[service].pop(0) if self.faults[service] else None
            self.busy += 1
            self.most_busy = max(self.most_busy, self.busy)
        self.closing.wait(self.latency)
        with self.lock:
            self.busy -= 1
            reply = getattr(self, service)(request) if service else Reply("Not Found", 404)
        return fault(reply) if callable(fault) else fault or reply

    def near(self, ra, dec, arcsec):
        return [x for x in self.objects if arcsec_between(ra, dec, x.ra, x.dec) <= arcsec]

    def rows_near(self, *cone):
        found = [each.rows for each in self.near(*cone)]
        return vstack(found) if found else self.objects[0].rows[:0]

    def exposures(self, *cone):
        rows = self.rows_near(*cone)
        return rows[np.unique(rows["exposure"], return_index=True)[1][::-1]]

    def sesame(self, request):
        found = self.names.get(request.text, "#! *** Nothing found *** ")
        return Reply(f"# {request.text}\t#Q1\n{found}\n#====Done====\n")

    def curves(self, request):
        shape, *circle = request.query["POS"].split()
        ra, dec, radius = map(float, circle)
        if shape != "CIRCLE" or radius > 0.1667 or request.query["FORMAT"] != "csv":
            return Reply(votable_error("UsageFault: BAD_REQUEST"), 400)
        rows = self.rows_near(ra, dec, 3600 * radius)
        table = Table({"oid": rows["field"] * 10**12 + rows["band"] * 10**8 + rows["number"]})
        table["expid"], table["mjd"] = rows["exposure"], rows["mjd"]
        table["mag"] = 18 - 2.5 * np.log10(rows["flux"])
        table["magerr"] = rows["flux_err"] / rows["flux"] * 1.086
        table["catflags"] = 32768 * (rows["exposure"] % 1000 == 7)
        table["filtercode"] = np.array(["zg", "zr"])[rows["band"]]
        table["ra"], table["dec"], table["field"] = rows["ra"], rows["dec"], rows["field"]
        table["ccdid"], table["qid"] = (np.full(len(rows), hex(n)) for n in (11, 2))
        table["limitmag"] = rows["depth"]
        return Reply(as_text(table, "csv"))

    def images(self, request):
        ra, dec = map(float, request.query["POS"].split(","))
        rows = self.exposures(ra, dec, 60)
        table = Table({"expid": rows["exposure"], "field": rows["field"], "seeing": rows["seeing"]})
        table["in_row_id"], table["in_ra"], table["in_dec"] = 1, ra, dec
        table["ccdid"], table["qid"] = 11, 2
        beside = table.copy()
        beside["qid"], beside["seeing"] = 3, 9.0
        names = ["in_row_id", "in_ra", "in_dec", *request.query["COLUMNS"].split(",")]
        return Reply(as_text(vstack([table, beside])[names], request.query["ct"]))

    def fermi(self, request):
        query = request.query
        if query.get("typeOfRequest") == "SourceList" and query.get("catalog") == "4FGL":
            keys = ("Source_Name", "ASSOC1", "RAJ2000", "DEJ2000")
            records = [dict(zip(keys, map(str, x), strict=False)) for x in self.gamma_rays]
            return Reply(json.dumps(records))
        if not {"source_name", "cadence", "flux_type", "index_type", "ts_min"} <= query.keys():
            return Reply("<html><b>Usage Examples:</b></html>")
        if query["index_type"] not in ("fixed", "free"):
            return Reply("")
        lists = {name: [] for name in FERMI_LISTS}
        for name, *_, level in self.gamma_rays:
            for place in range(30 * (name == query["source_name"] and level > 0)):
                time, flux = 239716801 + 259200 * place, level * (1 + place / 100)
                lists["flux"].append([time, flux])
                lists["flux_error"].append([time, 0.8 * flux, 1.2 * flux])
                lists["ts"].append([time, 50])
                lists["fit_convergence"].append([time, 0])
                lists["bin_id"].append(place)
        return Reply(json.dumps(lists))

    def cone(self, request):
        query, is_ztf = request.query, request.path.startswith("/ztf")
        if not is_ztf and query.get("survey") != "lsst":
            return Reply(json.dumps({"detail": "An error occurred"}), 500)
        ra, dec, radius = (float(query[key]) for key in ("ra", "dec", "radius"))
        found = self.near(ra, dec, radius) if ra and dec else self.objects
        page = int(query.get("page", 1))
        items = [
            {"oid": self.oid(each, is_ztf), "meanra": each.ra, "meandec": each.dec}
            for each in found[10 * (page - 1) : 10 * page]
        ]
        has_next = len(found) > 10 * page and (not is_ztf or query.get("count") == "true")
        return Reply(json.dumps({"total": len(items), "has_next": has_next, "items": items}))

    def oid(self, each, is_ztf):
        return f"ZTF18aa{each.number:05d}" if is_ztf else 313 * 10**15 + 1 + each.number

    def detections(self, request):
        is_ztf = request.path.startswith("/ztf")
        oid = request.path.split("/")[-2] if is_ztf else request.query["oid"]
        found = [each for each in self.objects if str(self.oid(each, is_ztf)) == oid]
        if not found or not (is_ztf or request.query["survey_id"] == "lsst"):
            return Reply(json.dumps({"detail": "Object not found"}), 404 if is_ztf else 400)
        records, is_forced = [], request.service == "forced"
        for row in found[0].rows[found[0].rows["is_detected"] | is_forced]:
            record = {key: float(row[key]) for key in ("mjd", "ra", "dec")}
            band, flux = int(row["band"]) + 1, float(row["flux"])
            if is_ztf:
                record |= {"fid": band, "isdiffpos": 1, "magpsf": 20.0, "sigmapsf": 0.1}
                record |= {"magpsf_corr": 18 - 2.5 * np.log10(flux), "sigmapsf_corr_ext": 0.01}
                record |= {"corrected": True, "dubious": False, "diffmaglim": float(row["depth"])}
            else:  # The fields are some of LsstForcedPhotometry's and LsstDetection's.
                visit, psf = int(row["exposure"]), float(row["seeing"] / 2.3548) ** 2
                record |= {"oid": int(oid), "measurement_id": 2 * visit + is_forced, "band": band}
                record |= {"survey_id": "lsst", "visit": visit, "detector": band + 3}
                record |= {"scienceFlux": 1e5 * flux, "scienceFluxErr": 200.0}
                record |= {"psfFlux": 1e4, "psfFluxErr": 200.0}
                if is_forced:
                    record |= {"ra": found[0].ra, "dec": found[0].dec}
                else:
                    record |= {"diaObjectId": int(oid), "snr": 50.0, "centroid_flag": False}
                    record |= {"raErr": 3e-6, "decErr": 3e-6, "dipoleFitAttempted": False}
                    record |= {"ixx": psf + 0.02, "iyy": psf, "ixy": 0.0, "shape_flag": False}
                    record |= {"ixxPSF": psf, "iyyPSF": psf, "ixyPSF": 0.0}
            records.append(record)
        if records and not is_ztf:
            records[0] |= dict.fromkeys(("scienceFlux", "scienceFluxErr", "ra", "dec"), 0.0)
        return Reply(json.dumps(records))

    forced = detections

    def tap(self, request):
        """TAP and its jobs. Results lie on another server, to which the service refers."""
        right = "Basic " + base64.b64encode(f"x-oauth-basic:{TOKEN}".encode()).decode()
        if (sent := request.headers.get("Authorization", "")) != right:
            password = base64.b64decode(sent[6:]).decode()
            return Reply(json.dumps({"detail": f"{sent} ({password}) is not valid"}), 401)
        if request.path.endswith("/sync"):
            return tap_error(TOO_SLOW) if self.is_slow else self.run(request.query["QUERY"])
        path = request.path.removesuffix("/phase")
        if path.endswith("/async"):
            path += f"/{len(self.requests)}"
            self.jobs[path] = {"query": request.query["QUERY"], "phase": "PENDING", "more": ""}
        elif request.method == "DELETE":
            del self.jobs[path]
        elif request.method == "GET":
            job = self.jobs[path]
            return Reply(
                '<?xml version="1.0"?>\n<uws:job xmlns:uws="http://www.ivoa.net/xml/UWS/v1.0" '
                'xmlns:xlink="http://www.w3.org/1999/xlink" version="1.1"><uws:jobId>1</uws:jobId>'
                f"<uws:phase>{job['phase']}</uws:phase>{job['more']}</uws:job>"
            )
        elif self.job_error:
            message = f"<uws:message>{self.job_error}</uws:message>"
            more = f'<uws:errorSummary type="fatal" hasDetail="false">{message}</uws:errorSummary>'
            self.jobs[path] |= {"phase": "ERROR", "more": more}
        elif request.query["PHASE"] == "RUN":
            link = self.run(self.jobs[path]["query"]).headers["Location"]
            more = f'<uws:results><uws:result id="result" xlink:href="{link}"/></uws:results>'
            self.jobs[path] |= {"phase": "COMPLETED", "more": more}
        return Reply("", 303, {"Location": self.url + path})

    def run(self, adql):
        """Answer a cone search of tables that SCHEMAS has, with the columns that it asks for."""
        tables = {alias: x for x, alias in re.findall(r"(?:FROM|JOIN) (\S+)(?: AS (\w))?", adql)}
        selected = re.match(r"SELECT (.*) FROM", adql)[1].split(", ")
        point = re.search(r"POINT\('ICRS', ([^)]*)\)", adql)[1].split(", ")
        names = {}
        for each in (*selected, *point, *re.findall(r"\b[a-z]\.\w+", adql)):
            alias, _, name = each.rpartition(".")
            columns = SCHEMAS.get(tables[alias], "").split()
            if not columns or name not in ("*", *columns):
                return tap_error(f"Column: [{each}] not found in <{tables[alias]}>", 400)
            names[each] = columns if name == "*" else [name]
        ra, dec, radius = map(float, re.search(r"CIRCLE\('ICRS',([^)]*)\)", adql)[1].split(","))
        if ".Source" in adql:
            rows = self.rows_near(ra, dec, 3600 * radius)
        else:
            rows = self.exposures(ra, dec, 3600 * radius - 580)  # The target is in a corner.
        table = self.catalogue(rows)[[name for each in selected for name in names[each]]]
        path = f"/results/{len(self.results)}"
        status = '<INFO name="QUERY_STATUS" value="OK"/>'
        self.results[path] = as_text(table, "votable").replace("<TABLE", f"{status}<TABLE", 1)
        return Reply("", 303, {"Location": self.other_url + path})

    def catalogue(self, rows):
        """Rubin's columns. Each image is its PSF, with 0.04 square arcsec more to the east."""
        table = Table({"sourceId": rows["exposure"] * 100 + rows["number"]})
        table["parentSourceId"] = (rows["exposure"] * 100 + rows["parent"]) * (rows["parent"] > 0)
        table["visit"] = table["visitId"] = rows["exposure"]
        table["detector"], table["x"], table["y"] = rows["band"] + 4, rows["depth"], rows["depth"]
        for name in ("ra", "dec"):
            table[name] = table[f"coord_{name}"] = rows[name] * u.deg
            table[f"{name}Err"] = np.full(len(rows), 0.01 / 3600) * u.deg
        table["psfFlux"], table["psfFluxErr"] = (1e5 * rows[x] for x in ("flux", "flux_err"))
        table["psfFlux_flag"] = rows["exposure"] % 1000 == 7
        table["centroid_flag"] = np.zeros(len(rows), bool)
        table["band"], table["expMidptMJD"] = np.array(["g", "r"])[rows["band"]], rows["mjd"]
        table["seeing"], table["magLim"] = rows["seeing"] * u.arcsec, rows["depth"] * u.mag
        table["skyRotation"] = rows["rotation"] * u.deg
        # The y axis has that position angle, and x has 90 degrees less. A pixel is 0.2 arcsec.
        x, y = (np.sin(np.radians(rows["rotation"] - turn)) for turn in (90, 0))
        psf = (rows["seeing"] / 2.3548 / 0.2) ** 2
        for name, own, more in (("ixx", psf, x * x), ("iyy", psf, y * y), ("ixy", 0 * psf, x * y)):
            table[name], table[f"{name}PSF"] = (own + more) * u.pix**2, own * u.pix**2
        return table

    def result(self, request):
        return Reply(self.results[request.path])


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        archives = self.server.archives
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        port = self.server.server_port
        reply = archives.answer(self.command, self.path, form, dict(self.headers), port)
        if reply.hangs:
            archives.closing.wait()
            return
        body = reply.body.encode()
        self.send_response(reply.status)
        length = {} if reply.length is False else {"Content-Length": reply.length or len(body)}
        for name, value in (length | reply.headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_DELETE = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def pauses(monkeypatch):
    """The waits between attempts, which are recorded and not waited."""
    asked = []
    monkeypatch.setattr(client, "time", SimpleNamespace(sleep=asked.append))
    return asked


@pytest.fixture
def archives(monkeypatch, tmp_path, pauses):
    """The mocks, with an empty cache. No name but loopback's can be looked up meanwhile."""
    look_up = socket.getaddrinfo

    def only_loopback(host, *args, **kwargs):
        assert host == "127.0.0.1"
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("RSP_TOKEN", TOKEN)
    monkeypatch.setattr(cache, "user_cache_path", lambda: tmp_path / "cache")
    monkeypatch.chdir(tmp_path)

    mock = Archives()
    mock.kept = lambda: [x.read_bytes() for x in (tmp_path / "cache").rglob("*") if x.is_file()]
    servers = [ThreadingHTTPServer(("127.0.0.1", 0), Handler) for _ in range(2)]
    mock.url, mock.other_url = (f"http://127.0.0.1:{each.server_port}" for each in servers)
    for server in servers:
        server.archives = mock
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
    with sesame_url.set([f"{mock.other_url}/cgi-bin/nph-sesame/"]):
        yield mock
    mock.closing.set()
    for server in servers:
        server.shutdown()
        server.server_close()
