"""The application: who is let in, the routes for programs, and what every answer carries."""

import threading
import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import msgspec
from flask import Flask, Response, abort, g, request, send_file
from werkzeug.exceptions import HTTPException

from monitord.runtime.monitor import Monitor
from monitord.web import formats
from monitord.web.access import Access
from monitord.web.metrics import CONTENT_TYPE, exposition
from monitord.web.pages import error_page, pages
from monitord.web.present import Present

FIRST_ESTIMATES_S = 5.0  # how long a program that asks at start-up is kept waiting for them
SMALLEST_COMPRESSED_BYTES = 1400

_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    # Charts and meters set styles inline. No script runs but ours, and nothing leaves the host.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Vary": "Accept-Encoding",
}
_UNKNOWN_HOST = "This host is not known by that name. Add it to allowed_hosts under [http]."
_TOKEN_WANTED = "A token is needed: as a bearer token, or as the password of any user name."


def create_app(monitor: Monitor, access: Access) -> Flask:
    app = Flask(__name__, static_folder=None)
    formats.install(app.jinja_env)
    app.register_blueprint(pages)
    estimated = threading.Event()
    monitor.listeners.append(lambda survey: estimated.set())

    @app.before_request
    def admit() -> Response | None:
        if not access.knows_host(request.headers.get("Host", "")):
            return _text(_UNKNOWN_HOST, 400)
        admitted = access.admits(request.headers.get("Authorization", ""))
        if not admitted and request.endpoint != "healthz":
            refusal = _text(_TOKEN_WANTED, 401)
            # A login prompt would hold up a page's refresh, which would take that for silence.
            scheme = "Bearer" if request.headers.get("X-Requested-With") == "refresh" else "Basic"
            refusal.headers["WWW-Authenticate"] = f'{scheme} realm="monitord"'
            return refusal
        if monitor.latest is None and request.endpoint in ("status", "metrics"):
            estimated.wait(FIRST_ESTIMATES_S)
        monitor.poller.precedence.give_way()
        g.present = Present(monitor)
        return None

    @app.teardown_request
    def close_database(error: BaseException | None) -> None:
        if "present" in g:
            g.present.close()

    @app.get("/api/status")
    def status() -> Response:
        if g.present.survey is None:
            abort(503, "The first estimates are being worked out.", retry_after=2)
        return _json(g.present.survey.status)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(exposition(g.present), content_type=CONTENT_TYPE)

    @app.get("/healthz")
    def healthz() -> Response:
        failing = g.present.failing
        return _text(f"failing: {', '.join(failing)}", 503) if failing else _text("ok", 200)

    @app.get("/static/<name>")
    def asset(name: str) -> Response:
        path = _assets().get(name) or abort(404)
        return send_file(path, _MEDIA_TYPES[path.suffix])

    @app.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        if request.path.startswith("/api/"):
            response = _json({"error": error.description})
        else:
            response = Response(error_page(error))
        response.status_code = error.code or 500
        response.headers.extend(each for each in error.get_headers() if each[0] != "Content-Type")
        return response

    app.after_request(_finish)
    return app


@cache
def _assets() -> dict[str, Path]:
    paths = Path(__file__).with_name("static").iterdir()
    return {path.name: path for path in paths if path.suffix in _MEDIA_TYPES and path.is_file()}


def _text(line: str, status: int) -> Response:
    return Response(f"{line}\n", status, mimetype="text/plain")


def _json(content: object) -> Response:
    return Response(msgspec.json.encode(content), mimetype="application/json")


def _finish(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    small = (response.content_length or SMALLEST_COMPRESSED_BYTES) < SMALLEST_COMPRESSED_BYTES
    if small or response.status_code != 200 or not request.accept_encodings["gzip"]:
        return response
    body, streamed = response.response, response.is_streamed
    response.response = _gzipped(response.iter_encoded())
    response.direct_passthrough = False
    response.call_on_close(getattr(body, "close", lambda: None))
    response.content_encoding = "gzip"
    del response.content_length, response.accept_ranges
    if tag := response.get_etag()[0]:
        response.set_etag(tag, weak=True)
    if not streamed:
        response.make_sequence()  # with a length, the connection can stay open
    return response


def _gzipped(pieces: Iterable[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(level=2, wbits=16 + zlib.MAX_WBITS)
    yield from filter(None, map(compressor.compress, pieces))
    yield compressor.flush()
