"""A loopback stand-in for PI Web API, with the quirks that its documentation describes."""

import json
import ssl
from contextlib import contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatch
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

NO_DATA = {"Name": "No Data", "Value": 248, "IsSystem": True}


def item(stamp, value, **flags):
    return {"Timestamp": stamp, "Value": value, "Good": True, "Questionable": False, **flags}


def items_from(events):
    """Numbers and digital states, with whole-second and seven-digit times mixed."""
    points = {}
    for n, event in enumerate(events.itertuples()):
        stamp = f"{event.time:%Y-%m-%dT%H:%M:%S}{'.0000000' * (n % 2)}Z"
        state = {"Name": event.text, "Value": 246, "IsSystem": not event.good}
        value = state if pd.isna(event.value) else event.value
        points.setdefault(event.tag, []).append(item(stamp, value, Good=event.good))
    return points


@dataclass
class FakePi:
    """`mishaps` are served first, one for each request: `(status, body)`, or a function."""

    points: dict
    servers: tuple = ("PISRV",)
    authorization: str | None = None
    cut_at: int = 150_000
    refuse_over: int = 150_000
    failing: dict = field(default_factory=dict)
    mishaps: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def refusal(self, given):
        """The reply to a request with this `Authorization`, if it is refused."""
        if self.authorization in {None, given}:
            return None
        return 401, {"Errors": [f"Authorization has been denied for {given}."]}

    def answer(self, route, query):
        names = list(self.points)
        if int(query.get("maxCount", 0)) > self.refuse_over:
            return 400, {"Errors": ["Parameter 'maxCount' is greater than the maximum allowed."]}
        match route:
            case ["dataservers"]:
                return 200, {"Items": [{"Name": name, "WebId": name} for name in self.servers]}
            case ["dataservers", _, "points"]:
                found = [{"Name": name} for name in names if fnmatch(name, query["nameFilter"])]
                return 200, {"Items": found[int(query["startIndex"]) :][:5]}
            case ["points"]:
                _, _, server, name = query["path"].split("\\")
                if server in self.servers and name in names:
                    return 200, {"WebId": f"W{names.index(name)}", "Name": name}
            case ["assetservers"]:
                return 200, {"Items": [{"Name": "AFSRV"}]}
            case ["attributes"] if query["path"] in names:
                return 200, {"WebId": f"W{names.index(query['path'])}"}
            case ["streams", web_id, _] if status := self.failing.get(names[int(web_id[1:])]):
                return status, {"Errors": ["Not this one."]}
            case ["streams", web_id, "recordedattime"]:
                return 200, self._at_time(self.points[names[int(web_id[1:])]], query)
            case ["streams", web_id, "recorded"]:
                return self._recorded(self.points[names[int(web_id[1:])]], query)
        return 404, {"Errors": ["Not found."]}

    def _at_time(self, items, query):
        if query.get("retrievalMode") != "AtOrBefore":
            return item(query["time"], -1.0)  # Stands for an interpolated value.
        before = [each for each in items if _time(each["Timestamp"]) <= _time(query["time"])]
        return before[-1] if before else item(query["time"], NO_DATA, Good=False)

    def _recorded(self, items, query):
        most = int(query.get("maxCount", 1000))
        start, end = _time(query["startTime"]), _time(query["endTime"])
        inside = [each for each in items if start <= _time(each["Timestamp"]) <= end]
        return 200, {"Items": inside[: min(most, self.cut_at)], "WebException": None}


def _time(text):
    at = pd.Timestamp(text)
    return at if at.tzinfo else at.tz_localize("Asia/Tokyo")  # The server's own zone.


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        pi, url = self.server.pi, urlsplit(self.path)
        pi.requests.append(self.path)
        if pi.mishaps and (mishap := pi.mishaps.pop(0)):
            return mishap(self) if callable(mishap) else self.reply(*mishap)
        if refusal := pi.refusal(self.headers["Authorization"]):
            return self.reply(*refusal)
        return self.reply(*pi.answer(url.path.split("/")[2:], dict(parse_qsl(url.query))))

    def reply(self, status, body, headers=()):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(data), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


@contextmanager
def serving(pi, certificate=None):
    """Gives the address. With a certificate, which holds its key too, it serves HTTPS."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.pi = pi
        server.handle_error = lambda *_: None  # Clients hang up on purpose.
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}/piwebapi"
        finally:
            server.shutdown()
