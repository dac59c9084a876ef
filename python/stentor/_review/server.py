"""The page and its requests, on loopback, for whoever knows the address.

Other users of the machine can reach loopback too, and any web site can send a browser there. So
every path begins with a secret, which only the terminal is shown.
"""

from __future__ import annotations

import json
import secrets
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from stentor._errors import StentorError
from stentor._review.folder import Folder

_FILES = {
    "": ("page.html", "text/html"),
    "page.js": ("page.js", "text/javascript"),
    "page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_MOST_BYTES = 4096  # of a request's body


class Server(ThreadingHTTPServer):
    def __init__(self, folder: Folder, port: int) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            message = (
                f"port {port}: cannot listen there ({error.strerror}); choose another with --port"
            )
            raise StentorError(message) from None
        self.folder, self.secret = folder, secrets.token_urlsafe(24)
        self.url = f"http://127.0.0.1:{self.server_port}/{self.secret}/"

    def handle_error(self, *_: Any) -> None:
        """A browser may leave at any moment."""


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def log_message(self, *_: Any) -> None:
        """Paths hold the secret."""

    def do_GET(self) -> None:
        self._answer(None)

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not (length.isascii() and length.isdigit() and int(length) <= _MOST_BYTES):
            return self._send_json({"error": "the request is too large"}, HTTPStatus.BAD_REQUEST)
        self._answer(self.rfile.read(int(length)))

    def _answer(self, body: bytes | None) -> None:
        secret, *path = self.path.removeprefix("/").split("/")
        host = self.headers.get("Host", "").partition(":")[0]
        # Any port, so that it works through a tunnel of SSH.
        if not secrets.compare_digest(secret.encode(), self.server.secret.encode()) or host not in (
            "127.0.0.1",
            "localhost",
        ):
            return self._send_json(
                {"error": "open the address that `stentor review` printed"}, HTTPStatus.FORBIDDEN
            )
        try:
            self._route(path, None if body is None else json.loads(body))
        except (StentorError, OSError) as error:
            self._send_json({"error": str(error)}, HTTPStatus.UNPROCESSABLE_ENTITY)
        except (ValueError, RecursionError):
            self._send_json({"error": "the request is malformed"}, HTTPStatus.BAD_REQUEST)

    def _route(self, path: list[str], body: object) -> None:
        folder = self.server.folder
        match path, body:
            case [name], None if name in _FILES:
                file, kind = _FILES[name]
                self._send(Path(__file__).with_name(file).read_bytes(), f"{kind}; charset=utf-8")
            case ["open", start], None:
                self._send_json(folder.counts() | {"next": folder.first_open(max(int(start), 0))})
            case ["clips", number], None:
                self._send_json(folder.description(int(number)))
            case ["clips", number, "sound"], None:
                self._send(folder.sound(int(number)), "audio/wav")
            case ["clips", number, "spectrogram"], None:
                self._send_json(folder.spectrogram(int(number)))
            case ["choices"], {"like": str(text)}:
                self._send_json(folder.sentences.choices(text))
            case ["clips", number], {"said": str() | None as text}:
                folder.label(int(number), text)
                self._send_json({})
            case ["clips", number], {"delete": True}:
                folder.delete(int(number))
                self._send_json({})
            case _:
                self._send_json({"error": "there is nothing here"}, HTTPStatus.NOT_FOUND)

    def _send_json(self, value: object, status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(json.dumps(value).encode(), "application/json", status)

    def _send(self, content: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        for name, value in (
            _HEADERS | {"Content-Type": kind, "Content-Length": str(len(content))}
        ).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)
