"""An HTTP client, and an HTTP or HTTPS server that gives one answer and keeps the requests."""

import json
import ssl
import threading
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any, Optional

from .base import PATIENCE, new_address


@dataclass
class Answer:
    status: int
    fields: Any
    text: str

    def json(self) -> Any:
        return json.loads(self.text)


def request(authority: str, path: str, method: str = "GET", fields: Optional[dict[str, str]] = None,
            body: Optional[bytes] = None) -> Answer:
    with closing(HTTPConnection(authority, timeout=PATIENCE)) as connection:
        connection.request(method, path, body, fields or {})
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read().decode())


class Handler(BaseHTTPRequestHandler):
    server: "WebServer"

    def do_GET(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.path, self.headers, body))
        self.send_response(self.server.status)
        self.send_header("Content-Type", "text/plain")
        self.end_headers()
        self.wfile.write(self.server.body.encode())

    do_POST = do_GET

    def log_message(self, *_: Any) -> None:
        pass


class WebServer(ThreadingHTTPServer):
    def __init__(self, tls: Optional[ssl.SSLContext] = None, port: int = 8443) -> None:
        self.address = new_address()
        super().__init__((self.address, port), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.authority = f"{self.address}:{port}"
        self.status, self.body = 200, ""
        self.requests: list[tuple[str, Any, bytes]] = []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def server_bind(self) -> None:
        # The usual one asks the DNS for the name of the address.
        TCPServer.server_bind(self)

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()
