"""A real HTTP server on loopback, for tests of network code."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Request(BaseHTTPRequestHandler):
    def reply(self, body=b"", status=200, headers=None, cut_after=None):
        """Answer; with `cut_after`, promise the whole body and hang up after that many bytes."""
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body[:cut_after])

    def do_GET(self):
        self.server.answer(self)

    do_POST = do_CONNECT = do_HEAD = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def serving(answer, tls=None):
    """Yield the base URL of a server that calls `answer(request)` for each request. `tls` is its SSLContext."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Request) as server:
        server.answer = answer
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
