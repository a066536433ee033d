"""An HTTP stand-in for every chat service, which enforces their documented limits."""

import json
import threading
import time
from collections import defaultdict, deque
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

HANG, HANG_UP, TRICKLE = "hang", "hang up", "trickle"


@dataclass
class Received:
    path: str
    query: dict
    headers: dict
    body: bytes
    at: float
    status: int = 0

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def form(self):
        return {key: values[0] for key, values in parse_qs(self.body.decode()).items()}


def units(text):
    return len(text.encode("utf-16-le")) // 2


def slack_blocks(payload):
    return payload.get("blocks", []) + [block for card in payload.get("attachments", []) for block in card["blocks"]]


def slack_error(payload):
    blocks, limits = slack_blocks(payload), {"header": 150, "section": 3000}
    if not payload.get("text"):
        return "no_text"
    if len(payload["text"].encode()) > 4000:
        return "msg_too_long"
    if len(blocks) > 50 or any(not 0 < units(block["text"]["text"]) <= limits[block["type"]] for block in blocks):
        return "invalid_blocks"
    return "msg_blocks_too_long" if sum(units(block["text"]["text"]) for block in blocks) > 13_000 else None


WITHIN_LIMITS = {
    "teams": lambda r: len(r.body) <= 28_000 and r.json["attachments"][0]["content"]["type"] == "AdaptiveCard",
    "google_chat": lambda r: len(r.body) <= 32_000 and r.json["text"] and "key" in r.query,
    "discord": lambda r: (
        units(r.json["content"]) <= 2000 and all(units(e["description"]) <= 4096 for e in r.json.get("embeds", []))
    ),
    "line": lambda r: units(r.json["messages"][0]["text"]) <= 5000 and r.headers["x-line-retry-key"],
    "line_works": lambda r: units(r.json["title"]) <= 100 and 0 < units(r.json["body"]["text"]) <= 2000,
    "chatwork": lambda r: len(r.form["body"]) <= 65_535 and r.headers["x-chatworktoken"],
    "ntfy": lambda r: len(r.json["message"].encode()) <= 4096 and len(r.json["title"].encode()) <= 1024,
}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    wbufsize = -1

    def do_POST(self):
        at, url, length = time.monotonic(), urlsplit(self.path), int(self.headers.get("Content-Length", 0))
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Received(url.path, parse_qs(url.query), headers, self.rfile.read(length), at)
        if len(request.body) < length:
            return
        answer = self.server.answer(request)
        request.status = 0 if isinstance(answer, str) else answer[0]
        with self.server.changed:
            self.server.requests.append(request)
            self.server.changed.notify_all()
        if isinstance(answer, str):
            self.misbehave(answer)
            return
        status, body, extra = (*answer, {})[:3]
        body = body if isinstance(body, bytes) else (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **extra}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST

    def misbehave(self, how):
        self.close_connection = True
        if how == HANG:
            self.server.released.wait(120)
        if how == TRICKLE:
            self.connection.sendall(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not self.server.released.wait(0.02):
                self.connection.sendall(b"a")

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """The first part of a path picks the service. `script[path]` and `always[path]` override its answers."""

    request_queue_size = 1024

    def __init__(self, handler=Handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.script, self.always = [], defaultdict(deque), {}
        self.changed, self.released = threading.Condition(), threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.released.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        pass

    def answer(self, request):
        service = request.path.split("/")[1]
        for key in (request.path, "/" + service):
            if self.script.get(key):
                return self.script[key].popleft()
            if key in self.always:
                return self.always[key]
        if service == "slack":
            error = slack_error(request.json)
            return (400, error) if error else (200, "ok")
        if service == "api":
            return 200, self.slack_api(request)
        return (200, {}) if not request.body or WITHIN_LIMITS.get(service, bool)(request) else (400, "over a limit")

    def slack_api(self, request):
        if not request.headers.get("authorization", "").startswith("Bearer xoxb-"):
            return {"ok": False, "error": "not_authed"}
        if "/chat." in request.path and (error := slack_error(request.json)):
            return {"ok": False, "error": error}
        upload = {"upload_url": self.url + "/upload", "file_id": "F1"}
        return {"ok": True, "channel": "C123", "ts": f"1700000000.{len(self.requests):06}", **upload}

    def at(self, prefix):
        return [request for request in self.requests if request.path.startswith(prefix)]

    def accepted(self, prefix):
        return [request for request in self.at(prefix) if request.status == 200]

    def wait_for(self, condition, timeout=30):
        with self.changed:
            assert self.changed.wait_for(condition, timeout), [request.path for request in self.requests[-20:]]
