"""The read-only status page and its neighbours."""

from functools import cache, partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from notifier.base.errors import StoreError
from notifier.base.words import LANGUAGES, phrases
from notifier.config.glossary import trouble_name
from notifier.engine.setup import Setup
from notifier.families.vocabulary import LEVEL_COLOURS
from notifier.messages.details import outlook_lines
from notifier.messages.mutes import mute_words
from notifier.model.ground import ground_of
from notifier.service import overview
from notifier.service.runner import Service
from notifier.store.database import Session
from notifier.web.chart import Chart
from notifier.web.metrics import ServiceCollector
from notifier.web.ranking import as_csv, rows_of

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


def _own_areas(setup: Setup) -> set[str]:
    """Those that rules name, as against those that are watched for a place's sake."""
    clauses = (clause for rule in setup.project.rules for clause in rule.every_clause)
    return {area for clause in clauses for area in (ground_of(clause) if clause.rivers else clause.areas)}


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

    charts: WeakKeyDictionary[Setup, Chart] = WeakKeyDictionary()

    def language_of(request: Request) -> str:
        asked = request.query_params.get("lang", "")
        return asked if asked in LANGUAGES else service.setup.settings.language

    def page(request: Request) -> Response:
        setup, language, state = service.setup, language_of(request), read_state()
        if setup not in charts:
            charts[setup] = Chart(setup.watched_leaves, setup.places)
        html = _page().render(
            state=state,
            language=language,
            t=phrases(language)["page"],
            colours=LEVEL_COLOURS,
            chart=charts[setup],
            rows=rows_of(state, _own_areas(setup), language) if state else [],
            outlook_lines=outlook_lines,
            mute_words=mute_words,
            trouble_name=partial(trouble_name, into=language),
        )
        return HTMLResponse(html, 200 if state else 503, _HEADERS)

    def places_as_csv(request: Request) -> Response:
        language, state = language_of(request), read_state()
        if state is None:
            return PlainTextResponse("store_failed", 503, _HEADERS)
        body = as_csv(rows_of(state, _own_areas(service.setup), language), state, language)
        saved_as = {"Content-Disposition": 'attachment; filename="places.csv"'}
        return Response(body, media_type="text/csv; charset=utf-8", headers=_HEADERS | saved_as)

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
    routes |= {"/places.csv": places_as_csv, "/refresh.js": script}
    packing = Middleware(GZipMiddleware, minimum_size=20_000, compresslevel=3)
    return Starlette(routes=[Route(path, view) for path, view in routes.items()], middleware=[packing])
