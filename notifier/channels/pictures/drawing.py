"""Draws a message's sketch as a PNG: the risk grid around a place, or a digest's map."""

import base64
import io
import zlib
from typing import Any

from PIL import Image, ImageChops, ImageColor, ImageDraw, ImageFilter

from notifier.areas.shapes import Box
from notifier.areas.table import all_areas
from notifier.areas.view import View
from notifier.base.timing import wall_clock
from notifier.base.words import say
from notifier.channels.pictures import lettering
from notifier.families.grids.cells import CALM, LEVEL_BITS, MISSING, OUTSIDE, UNKNOWN
from notifier.families.registry import HAZARDS
from notifier.families.vocabulary import GRID_WORDS, GRID_WORDS_EN, LEVEL_COLOURS, LEVEL_WORDS, LEVEL_WORDS_EN

_WIDTH = 480
_FINE = 2  # a map is drawn this much larger and then reduced, which smooths its lines
_SEA, _LAND, _BORDER, _UNKNOWN = "#cfe2f0", "#e9e9e6", "#52525b", "#8a8a8a"
_COLOURS = {bit: LEVEL_COLOURS[level] for level, bit in LEVEL_BITS.items()}
_COLOURS |= {CALM: "#ffffff", OUTSIDE: _LAND, UNKNOWN: _UNKNOWN, MISSING: _UNKNOWN}
_PALETTE = [part for state in range(256) for part in ImageColor.getrgb(_COLOURS.get(state, _UNKNOWN))]
_ON_A_MAP = LEVEL_COLOURS | {0: "#ffffff", -1: _UNKNOWN}


def picture_name(sketch: dict[str, Any]) -> str:
    return "map" if "areas" in sketch else "kikikuru"


def _layer(sketch: dict[str, Any], name: str, size: tuple[int, int]) -> Image.Image:
    cells = Image.frombytes("L", tuple(sketch["size"]), zlib.decompress(base64.b64decode(sketch[name])))
    return cells.resize(size, Image.Resampling.NEAREST)


def _ring_the_marked(canvas: Image.Image, marked: Image.Image) -> None:
    inside = marked.point(lambda value: 255 * bool(value))
    for colour, reach in (("white", 11), (lettering.MARKER, 7)):
        ring = ImageChops.subtract(inside.filter(ImageFilter.MaxFilter(reach)), inside)
        canvas.paste(colour, (0, 0), ring)


def _add_coast_and_borders(canvas: Image.Image, cells: Image.Image, box: Box) -> None:
    """A cell with a level keeps its colour out to sea, so that nothing of it is hidden."""
    land, lines = Image.new("L", canvas.size), Image.new("L", canvas.size)
    rings = [ring for _, some in View(box, *canvas.size).outlines() for ring in some if len(ring) > 2]
    for ring in rings:
        ImageDraw.Draw(land).polygon(ring, 255, 255, 2)
        ImageDraw.Draw(lines).line([*ring, ring[0]], 255)
    has_a_level = cells.point(lambda state: 255 * (state in LEVEL_BITS.values() or state == UNKNOWN))
    canvas.paste(_SEA, (0, 0), ImageChops.invert(ImageChops.lighter(land, has_a_level)))
    canvas.paste(_BORDER, (0, 0), lines)
    canvas.paste(
        "#d4d4d8",
        (0, 0),
        ImageChops.darker(lines, cells.point(lambda state: 255 * (state in (LEVEL_BITS[4], LEVEL_BITS[5])))),
    )


def _grid(sketch: dict[str, Any], language: str, full_size: bool) -> Image.Image:
    (columns, rows), (cell_width, cell_height) = sketch["size"], sketch["cell_km"]
    width = max(columns, _WIDTH) if full_size else _WIDTH
    km_per_pixel = columns * cell_width / width
    height = rows * width // columns if full_size else round(rows * cell_height / km_per_pixel)
    cells, marked = (_layer(sketch, name, (width, max(height, 1))) for name in ("cells", "marked"))
    coloured = cells.copy()
    coloured.putpalette(_PALETTE)
    canvas = coloured.convert("RGB")
    if "box" in sketch and not full_size:  # one that the first release stored has none
        _add_coast_and_borders(canvas, cells, Box(*sketch["box"]))
    words = GRID_WORDS if language == "ja" else GRID_WORDS_EN
    key = [(LEVEL_COLOURS[level], words[level]) for level in reversed(LEVEL_BITS)]
    key += [
        (_COLOURS[state], say(language, "picture", word))
        for state, word in ((CALM, "calm"), (OUTSIDE, "outside"), (UNKNOWN, "unknown"))
    ]
    if marked.getbbox():
        _ring_the_marked(canvas, marked)
        key.append((lettering.MARKER, say(language, "picture", "watched")))
    area = all_areas().get(sketch.get("area") or "")
    if name := sketch.get("place") or (area and (area.name if language == "ja" else area.en)):
        lettering.label(canvas, name)
    hazard = getattr(HAZARDS[sketch["hazard"]], language)
    heading = say(language, "picture", "grid_heading", hazard=hazard, time=wall_clock(sketch["time"]))
    return lettering.with_legend(canvas, heading, key, km_per_pixel, language)


def _map(sketch: dict[str, Any], language: str) -> Image.Image:
    levels, points = sketch["areas"], sketch["points"]
    view = View.around(levels, [point[:2] for point in points], _WIDTH * _FINE)
    canvas = Image.new("RGB", (view.width, view.height), _SEA)
    pen = ImageDraw.Draw(canvas)
    for code, rings in view.outlines():
        level = levels.get(code)
        fill, edge = (_LAND, "#b4b4b8") if level is None else (_ON_A_MAP[level], "#a1a1aa" if level > 3 else _BORDER)
        for ring in rings:
            pen.polygon(ring * 2 if len(ring) < 2 else ring, fill, edge if len(ring) > 12 or not level else fill)
    for lat, lon, level in sorted(points, key=lambda point: point[2]):
        pen.circle(view.pixel(lat, lon), 4 * _FINE, _ON_A_MAP[level], lettering.MARKER, _FINE)
    words = LEVEL_WORDS if language == "ja" else LEVEL_WORDS_EN
    key = [(LEVEL_COLOURS[level], words[level].removesuffix(" Warning")) for level in sorted(words, reverse=True)]
    key += [
        (colour, say(language, "picture", word))
        for colour, word in (("#ffffff", "other"), (_LAND, "unwatched"), (_UNKNOWN, "unknown"))
    ]
    key += [(lettering.MARKER, say(language, "picture", "watched"))] * bool(points)
    heading = say(language, "picture", "map_heading", time=wall_clock(sketch["time"]))
    return lettering.with_legend(canvas.reduce(_FINE), heading, key, view.km_per_pixel * _FINE, language)


def draw(sketch: dict[str, Any], language: str = "en", *, full_size: bool = False) -> bytes:
    """`full_size` gives each cell a pixel or more, for a whole grid."""
    language, png = lettering.usable_language(language), io.BytesIO()
    (_map(sketch, language) if picture_name(sketch) == "map" else _grid(sketch, language, full_size)).save(png, "PNG")
    return png.getvalue()
