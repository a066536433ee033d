"""This module holds the routes: the status page, its data as JSON and CSV, the health checks and the metrics."""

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
from notifier.model.covered_areas import covered_areas
from notifier.service import overview
from notifier.service.runner import Service
from notifier.store.database import Session
from notifier.web.chart import Chart
from notifier.web.metrics import ServiceCollector
from notifier.web.ranking import as_csv, ranked_rows

_HERE = Path(__file__).parent
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; style-src 'unsafe-inline'; img-src data:",
}


def _short_time(iso_time: str | None) -> str:
    """Cut an ISO time down to the form `08/14 06:00`. A missing time is shown as a dash."""
    if not iso_time:
        return "—"
    return f"{iso_time[5:7]}/{iso_time[8:10]} {iso_time[11:16]}"


@cache
def _page_template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_HERE), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["clock"] = _short_time
    return environment.get_template("page.html.j2")


def _named_areas(setup: Setup) -> set[str]:
    """Return the areas that rules name, or whose rivers they name, but not those watched only for a place's sake."""
    areas: set[str] = set()
    for rule in setup.project.rules:
        for clause in rule.every_clause:
            if clause.rivers:
                areas.update(covered_areas(clause))
            else:
                areas.update(clause.areas)
    return areas


def make_app(service: Service) -> Starlette:
    """Return the web application for a running service. No route changes anything."""
    session = Session(service.database)
    registry = CollectorRegistry()
    registry.register(ServiceCollector(service, session))
    ProcessCollector(registry=registry)
    charts: WeakKeyDictionary[Setup, Chart] = WeakKeyDictionary()  # a reload brings a new setup, and so a new chart

    def read_state() -> dict[str, Any] | None:
        """Return the service's overview, or None if the database cannot be read."""
        try:
            with session.reading() as connection:
                return overview.overview(connection, service.setup, service.clocks.wall(), service.own_problem)
        except StoreError:
            return None

    def language_of(request: Request) -> str:
        asked = request.query_params.get("lang", "")
        if asked in LANGUAGES:
            return asked
        return service.setup.settings.language

    def page(request: Request) -> Response:
        setup = service.setup
        language = language_of(request)
        state = read_state()
        if setup not in charts:
            charts[setup] = Chart(setup.watched_leaves, setup.places)
        html = _page_template().render(
            state=state,
            language=language,
            t=phrases(language)["page"],
            colours=LEVEL_COLOURS,
            chart=charts[setup],
            rows=ranked_rows(state, _named_areas(setup), language) if state else [],
            outlook_lines=outlook_lines,
            mute_words=mute_words,
            trouble_name=partial(trouble_name, into=language),
        )
        return HTMLResponse(html, 200 if state else 503, _HEADERS)

    def places_as_csv(request: Request) -> Response:
        language = language_of(request)
        state = read_state()
        if state is None:
            return PlainTextResponse("store_failed", 503, _HEADERS)
        rows = ranked_rows(state, _named_areas(service.setup), language)
        headers = _HEADERS | {"Content-Disposition": 'attachment; filename="places.csv"'}
        return Response(as_csv(rows, state, language), media_type="text/csv; charset=utf-8", headers=headers)

    def state_as_json(_: Request) -> Response:
        state = read_state()
        if state is None:
            return JSONResponse({"health": {"fresh": False, "problem": "store_failed"}}, 503, _HEADERS)
        return JSONResponse(state, 200, _HEADERS)

    def healthz(_: Request) -> Response:
        if service.is_alive:
            return PlainTextResponse("ok", 200)
        return PlainTextResponse("stuck", 503)

    def readyz(_: Request) -> Response:
        try:
            with session.reading() as connection:
                problem = service.health(connection)["problem"]
        except StoreError:
            problem = "store_failed"
        if problem:
            return PlainTextResponse(problem, 503)
        return PlainTextResponse("ok", 200)

    def metrics(_: Request) -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    def script(_: Request) -> Response:
        return Response((_HERE / "refresh.js").read_bytes(), media_type="text/javascript")

    routes = [
        Route("/", page),
        Route("/state.json", state_as_json),
        Route("/healthz", healthz),
        Route("/readyz", readyz),
        Route("/metrics", metrics),
        Route("/places.csv", places_as_csv),
        Route("/refresh.js", script),
    ]
    compression = Middleware(GZipMiddleware, minimum_size=20_000, compresslevel=3)
    return Starlette(routes=routes, middleware=[compression])
