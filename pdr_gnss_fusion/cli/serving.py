"""A report on this machine's loopback, so that the page sends a Referer with its tiles."""

from __future__ import annotations

import mimetypes
import sys
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

from pdr_gnss_fusion.cli import console

_HOSTS = ("127.0.0.1", "localhost")


def serve(page: Path, files: Sequence[Path]) -> None:
    """Serve some files of the page's folder, and no others; open the page, and wait for Ctrl-C."""
    offered = {f"/{path.relative_to(page.parent).as_posix()}": path for path in files} | {"/": page}

    class Handler(BaseHTTPRequestHandler):
        def handle(self) -> None:
            with suppress(ConnectionError):  # the browser left in the middle
                super().handle()

        def do_GET(self) -> None:
            # Another site's name that resolves to this machine must not be given the walk.
            ours = self.headers.get("Host", "").partition(":")[0] in _HOSTS
            name = unquote(self.path.partition("?")[0], errors="surrogateescape")
            if not (ours and (path := offered.get(name)) and path.is_file()):
                self.send_error(HTTPStatus.NOT_FOUND)
                return
            content = path.read_bytes()
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", mimetypes.guess_type(path)[0] or "text/plain")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer((_HOSTS[0], 0), Handler) as server, suppress(KeyboardInterrupt):
        address = f"http://{_HOSTS[0]}:{server.server_port}/{page.name}"
        console.show(f"Serving {address} until Ctrl-C")
        sys.stdout.flush()
        # Some browsers return only once they are closed.
        threading.Thread(target=_open, args=(address,), daemon=True).start()
        server.serve_forever()


def _open(address: str) -> None:
    if not webbrowser.open(address):
        console.say("no browser could be started; open that address in one on this machine")
