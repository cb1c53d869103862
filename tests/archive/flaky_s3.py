"""A loopback proxy before the tests' S3 server, which spoils the requests that it is told to."""

import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import urlsplit

SILENT_SECONDS = 1.5


@contextmanager
def flaky(endpoint, fault_for):
    """Yields its address. `fault_for(method, path)` gives None or one of these.

    "busy" answers 503 and does nothing. "race" answers 409, and "denied" 403. "silent" does the
    work and never answers. "cut" sends half of the answer.
    """

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            fault = fault_for(self.command, self.path)
            if fault == "busy":
                return self.answer(503, b"<Error><Code>SlowDown</Code></Error>")
            if fault == "denied":
                return self.answer(403, b"<Error><Code>AccessDenied</Code></Error>")
            if fault == "race":
                return self.answer(409, b"<Error><Code>ConditionalRequestConflict</Code></Error>")
            with closing(HTTPConnection(urlsplit(endpoint).netloc)) as server:
                server.request(self.command, self.path, body, dict(self.headers))
                reply = server.getresponse()
                data = reply.read()
            self.close_connection = bool(fault)
            if fault == "silent":
                return time.sleep(SILENT_SECONDS)
            return self.answer(reply.status, data, len(data) // 2 if fault else None)

        def answer(self, status, data, sent=None):
            self.send_response(status)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data[:sent])

        def log_message(self, *_):
            pass

        do_GET = do_PUT = do_DELETE = relay  # noqa: N815

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}"
        finally:
            proxy.shutdown()
