"""A small HTTP server on loopback that can be told to misbehave."""

import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self
from urllib.parse import parse_qsl, unquote, urlsplit


@dataclass
class DemoRequest:
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    """With names in lower case."""
    body: bytes = b""
    at: float = field(default_factory=time.monotonic)


@dataclass
class Reply:
    body: bytes | Iterable[bytes] = b""
    """Pieces are sent as they come, and the connection is then closed."""
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)
    carries: list[Any] = field(default_factory=list)
    """The ids of the records whose content is in the body."""


Fault = Callable[[DemoRequest, Reply], Reply | None]


class Server:
    path = ""

    def __init__(self, latency: float = 0, address: tuple[str, int] = ("127.0.0.1", 0)) -> None:
        self.latency, self.address = latency, address
        self.fault: Fault | None = None
        """Sees each reply before it is sent, and may give another."""
        self.requests: list[DemoRequest] = []
        self.open = self.most_open = 0
        self.lock = threading.RLock()

    def answer(self, request: DemoRequest) -> Reply:
        raise NotImplementedError

    def break_on(self, record: object, damage: Callable[[Reply], Reply], times: float = float("inf")) -> None:
        """Damage the next replies that carry this record."""

        def fault(request: DemoRequest, reply: Reply) -> Reply | None:
            nonlocal times
            if record not in reply.carries or times <= 0:
                return None
            times -= 1
            return damage(reply)

        self.fault = fault

    def respond(self, request: DemoRequest) -> Reply:
        with self.lock:
            self.requests.append(request)
            self.open += 1
            self.most_open = max(self.most_open, self.open)
        time.sleep(self.latency)
        try:
            reply = self.answer(request)
            return (self.fault(request, reply) if self.fault else None) or reply
        finally:
            with self.lock:
                self.open -= 1

    def __enter__(self) -> Self:
        self.listener = _Listener(self.address, _Handler)
        self.listener.respond = self.respond
        self.url = f"http://{self.address[0]}:{self.listener.server_port}{self.path}"
        threading.Thread(target=self.listener.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self.listener.shutdown()
        self.listener.server_close()


class _Listener(ThreadingHTTPServer):
    request_queue_size = 128
    respond: Callable[[DemoRequest], Reply]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: _Listener

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:  # the client hung up
            self.close_connection = True

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        headers = {name.lower(): value for name, value in self.headers.items()}
        sent = self.rfile.read(int(headers.get("content-length", 0)))
        reply = self.server.respond(
            DemoRequest(self.command, unquote(url.path), dict(parse_qsl(url.query)), headers, sent)
        )
        body = reply.body
        framing = {"Content-Length": str(len(body))} if isinstance(body, bytes) else {"Connection": "close"}
        self.send_response_only(reply.status)
        for name, value in ({"Date": self.date_time_string()} | framing | reply.headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.writelines([body] if isinstance(body, bytes) else body)

    do_HEAD = do_POST = do_PUT = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass
