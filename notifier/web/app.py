"""The read-only status page and its neighbours."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from notifier.model.errors import StoreError
from notifier.model.vocabulary import HAZARDS, LEVEL_COLOURS, LEVELLED_HAZARDS
from notifier.service import overview
from notifier.service.runner import Service
from notifier.store.database import Session
from notifier.web.metrics import ServiceCollector
from notifier.words import LANGUAGES, phrases

_HERE = Path(__file__).parent
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; style-src 'unsafe-inline'; img-src data:",
}


@cache
def _page() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_HERE), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["clock"] = lambda time: f"{time[5:7]}/{time[8:10]} {time[11:16]}" if time else "—"
    return environment.get_template("page.html.j2")


def make_app(service: Service) -> Starlette:
    session, registry = Session(service.database), CollectorRegistry()
    registry.register(ServiceCollector(service, session))
    ProcessCollector(registry=registry)

    def read_state() -> dict[str, Any] | None:
        try:
            with session.reading() as connection:
                return overview.overview(connection, service.setup, service.clocks.wall(), service.own_problem)
        except StoreError:
            return None

    def page(request: Request) -> Response:
        asked, state = request.query_params.get("lang", ""), read_state()
        language = asked if asked in LANGUAGES else service.setup.settings.language
        used = {hazard for row in state["areas"] for hazard in row["hazards"]} if state else set()
        columns = {hazard: getattr(names, language) for hazard, names in HAZARDS.items() if hazard in used}
        html = _page().render(
            state=state,
            language=language,
            t=phrases(language)["page"],
            columns=columns,
            colours=LEVEL_COLOURS,
            levelled=LEVELLED_HAZARDS,
            grid_hazards=service.setup.grid_hazards,
        )
        return HTMLResponse(html, 200 if state else 503, _HEADERS)

    def state_as_json(_: Request) -> Response:
        state = read_state()
        return JSONResponse(
            state or {"health": {"fresh": False, "problem": "store_failed"}}, 200 if state else 503, _HEADERS
        )

    def healthz(_: Request) -> Response:
        return PlainTextResponse(*(("ok", 200) if service.is_alive else ("stuck", 503)))

    def readyz(_: Request) -> Response:
        try:
            with session.reading() as connection:
                problem = service.health(connection)["problem"]
        except StoreError:
            problem = "store_failed"
        return PlainTextResponse(problem or "ok", 503 if problem else 200)

    def metrics(_: Request) -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    def script(_: Request) -> Response:
        return Response((_HERE / "refresh.js").read_bytes(), media_type="text/javascript")

    routes = {"/": page, "/state.json": state_as_json, "/healthz": healthz, "/readyz": readyz, "/metrics": metrics}
    return Starlette(routes=[Route(path, view) for path, view in (routes | {"/refresh.js": script}).items()])
