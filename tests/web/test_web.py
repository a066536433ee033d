"""The status page, in a real browser, and the routes beside it."""

import csv

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from notifier.families.rivers.samples import river
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import Warned
from notifier.web.server import serving
from tests.support.bot import MOBARA, TOGANE, TONE_RIVER
from tests.support.browser import chromium, chromium_program
from tests.support.data import unavailable


@pytest.fixture
def site(bot):
    bot.configure("areas: 千葉県, template: own", channels="hook: {type: webhook, url: URL/hook/s3cret-path}")
    (bot.folder / "templates").mkdir()
    (bot.folder / "templates/own.j2").write_text("<img src=x onerror=alert(1)> {{ title }}")
    bot.snapshot({"1210000": "03", TOGANE: "43", "1223000": "03"})
    bot.open().step()
    bot.rain({MOBARA: "43", TOGANE: Warned("03", "危険警報から警報"), "1210000": Warned("03", "継続"), "1220200": "99"})
    bot.step()
    with serving(bot.service, "127.0.0.1", 0) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


@pytest.fixture
def page():
    if chromium_program() is None:
        unavailable("Chromium")
    with chromium() as browser:
        yield browser.new_page(viewport={"width": 360, "height": 700})


def cell(page, name):
    return page.locator("tr", has_text=name).locator("td").first


def test_the_page_shows_levels_in_colour_and_in_words_on_a_phone(site, page):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(str(site.base_url))
    marks = {"茂原市": "新規", "千葉市": "継続", "東金市": "引下げ", "八街市": "解除", "銚子市": "不明"}
    assert all(mark in cell(page, name).inner_text() for name, mark in marks.items())
    assert "レベル４" in cell(page, "茂原市").inner_text()
    assert (
        cell(page, "茂原市").locator(".chip").evaluate("e => getComputedStyle(e).backgroundColor") == "rgb(170, 0, 170)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360 and page.locator("img").count() == 0
    assert (
        "送信済み" in page.inner_text("#recent")
        and "正常" in page.inner_text("#channels")
        and "s3cret" not in page.content()
    )
    page.click("text=English")
    assert "lowered" in cell(page, "Togane").inner_text()
    assert all(url.startswith(str(site.base_url)) for url in requested)


def test_stale_is_unmistakable_and_never_says_calm(bot, site, page):
    page.goto(str(site.base_url))
    assert page.is_visible("#calm") and not page.locator(".stale:visible").count()
    page.route("**/*", lambda route: route.abort())
    page.evaluate("refresh()")
    assert page.is_visible("#offline") and not page.is_visible("#calm")
    page.unroute("**/*")
    bot.step(3600)
    page.evaluate("refresh()")
    assert page.is_visible("#stale") and not page.is_visible("#offline") and not page.is_visible("#calm")
    assert page.title().startswith("⚠")


def test_the_routes_tell_fresh_from_stale(bot, site):
    def metrics():
        return {
            s.name: s.value
            for family in text_string_to_metric_families(site.get("/metrics").text)
            for s in family.samples
        }

    state = site.get("/state.json").json()
    assert state["areas"][0]["area"]["code"] == MOBARA and state["areas"][0]["hazards"]["heavy_rain"]["level"] == 4
    assert (site.get("/readyz").status_code, metrics()["notifier_data_fresh"], site.post("/").status_code) == (
        200,
        1,
        405,
    )
    bot.now += 600
    assert (site.get("/readyz").text, metrics()["notifier_data_fresh"]) == ("stopped", 0)


def test_healthz_follows_the_services_own_threads(bot, site):
    assert site.get("/healthz").status_code == 503
    bot.service.start()
    try:
        assert site.get("/healthz").status_code == 200
    finally:
        bot.service.stop()
    assert site.get("/healthz").status_code == 503


def test_a_withdrawn_river_is_unknown_and_a_failed_poll_shows(bot, site):
    bot.feed.publish(river(TONE_RIVER, "40", bot.now)), bot.step()
    bot.feed.publish(river(TONE_RIVER, "40", bot.now, Envelope(info_type="取消"))), bot.step()
    bot.feed.faults["*"] = 503, b""
    bot.step()
    state = site.get("/state.json").json()
    assert {row["hazards"]["flood"]["mark"] for row in state["areas"] if "flood" in row["hazards"]} == {"unknown"}
    assert state["health"]["poll_error"] == "HTTP 503"


@pytest.fixture
def shops(bot):
    rows = [
        "店舗名,住所",
        *(f"東金{number}号店,東金市" for number in range(60)),
        *(f"札幌{number},札幌市" for number in range(1937)),
    ]
    bot.folder.joinpath("shops.csv").write_text("\n".join([*rows, "=1+1,茂原市", "001,茂原市", "<b>店</b>,千葉市"]))
    bot.configure("places: all, level: 4", config="places: shops.csv").snapshot(
        {"1210000": "33", MOBARA: "43", TOGANE: "03"}
    )
    bot.open().step()
    with serving(bot.service, "127.0.0.1", 0) as url:
        yield url


def test_two_thousand_places_are_ranked_under_a_map_with_the_calm_folded_away(shops, page):
    page.goto(shops)
    shown = page.locator("#ranking tr:visible th").all_inner_texts()
    assert [text.split("\n")[0] for text in shown[:4]] == ["<b>店</b>", "=1+1", "001", "東金0号店"] and len(shown) == 40
    assert "1937" in page.inner_text("#calm summary") and page.evaluate("document.documentElement.scrollWidth") <= 360
    fills = page.eval_on_selector_all("svg > path", "all => all.map(e => getComputedStyle(e).fill)")
    assert fills[1:] == ["rgb(255, 255, 255)", "rgb(255, 40, 0)", "rgb(170, 0, 170)", "rgb(12, 0, 12)"]
    page.fill("#filter", "札幌１９３６"), page.evaluate("refresh()")
    assert page.locator("#ranking tr:visible").count() == 1 and page.input_value("#filter") == "札幌１９３６"


def test_the_csv_has_every_place_as_text_and_says_when_it_is_stale(bot, shops):
    def rows():
        body = httpx.get(shops.rstrip("/") + "/places.csv", trust_env=False).content
        assert body.startswith(b"\xef\xbb\xbf")
        return list(csv.reader(body.decode("utf-8-sig").splitlines()))[1:]

    assert [row[:3:2] for row in rows()[:3]] == [["<b>店</b>", "5"], ["'=1+1", "4"], ["'001", "4"]]
    assert len(rows()) == 2000 and rows()[-1][2] == "0"
    bot.step(3600)
    assert rows()[-1][2] == "不明" and "最新ではありません" in rows()[0][4]


def test_what_is_wrong_comes_before_the_map_and_nothing_is_green(bot, shops, page):
    bot.receiver.always["/hook"] = 404, ""
    bot.rain({MOBARA: "33"}), bot.step(), page.goto(shops)
    tops = [page.locator(part).bounding_box()["y"] for part in ("#failing", "#troubles", "svg", "#ranking")]
    assert tops == sorted(tops) and not page.locator(".fresh").count()
