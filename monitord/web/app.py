"""The routes."""

import msgspec
from flask import Flask, Response, abort, request

from monitord.service.monitor import Monitor
from monitord.web.access import Access


def create_app(monitor: Monitor, access: Access) -> Flask:
    app = Flask(__name__)

    @app.before_request
    def admit() -> None:
        if not access.knows_host(request.headers.get("Host", "")):
            abort(421)
        if not access.admits(request.headers.get("Authorization", "")):
            abort(401)

    @app.get("/api/status")
    def status() -> Response:
        latest = monitor.latest or abort(503)
        return Response(msgspec.json.encode(latest.status), mimetype="application/json")

    return app
