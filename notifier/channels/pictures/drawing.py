"""Draws a message's sketch as a PNG: the risk grid around a place, or a digest's map.

A sketch is the plain data that is stored with a message, and is of one of two kinds.

- A grid has two layers with a byte for each cell, compressed and in base64: `cells` holds each cell's state, and
  `marked` is not zero where the watched place lies. `size` is its columns and rows, and `cell_km` a cell's extent.
- A map has `areas`, which is a level for each area code, and `points`, each a latitude, a longitude and a level.
"""

import base64
import io
import zlib
from collections.abc import Collection
from typing import Any, NamedTuple

from PIL import Image, ImageChops, ImageColor, ImageDraw, ImageFilter

from notifier.areas.shapes import Box
from notifier.areas.table import all_areas
from notifier.areas.view import View
from notifier.base.timing import format_jst
from notifier.base.words import say
from notifier.channels.pictures import lettering
from notifier.channels.pictures.lettering import LegendEntry
from notifier.families.grids.cells import CALM, LEVEL_BITS, MISSING, OUTSIDE, UNKNOWN
from notifier.families.registry import HAZARDS
from notifier.families.vocabulary import GRID_WORDS, GRID_WORDS_EN, LEVEL_COLOURS, LEVEL_WORDS, LEVEL_WORDS_EN

_WIDTH = 480
_OVERSAMPLING = 2  # a map is drawn this much larger and then reduced, which smooths its lines

_WHITE = "#ffffff"
_SEA = "#cfe2f0"
_LAND = "#e9e9e6"
_UNKNOWN_COLOUR = "#8a8a8a"
_BORDER = "#52525b"
_UNWATCHED_BORDER = "#b4b4b8"
# Levels 4 and 5 have dark colours, on which the usual border would not show.
_GRID_BORDER_ON_DARK = "#d4d4d8"
_MAP_BORDER_ON_DARK = "#a1a1aa"

_CELL_COLOURS = {bit: LEVEL_COLOURS[level] for level, bit in LEVEL_BITS.items()}
_CELL_COLOURS |= {CALM: _WHITE, OUTSIDE: _LAND, UNKNOWN: _UNKNOWN_COLOUR, MISSING: _UNKNOWN_COLOUR}
_MAP_COLOURS = LEVEL_COLOURS | {0: _WHITE, -1: _UNKNOWN_COLOUR}


def _cell_palette() -> list[int]:
    """Return the red, green and blue of every state that a cell's byte can have, in one flat list."""
    palette: list[int] = []
    for state in range(256):
        palette.extend(ImageColor.getrgb(_CELL_COLOURS.get(state, _UNKNOWN_COLOUR)))
    return palette


_PALETTE = _cell_palette()


def picture_name(sketch: dict[str, Any]) -> str:
    """Return the kind of a sketch, "map" or "kikikuru", which also names its file and its caption."""
    return "map" if "areas" in sketch else "kikikuru"


def _layer(sketch: dict[str, Any], name: str, size: tuple[int, int]) -> Image.Image:
    """Unpack one layer of a grid into an image of the given size, whose pixels are the cells' bytes."""
    cells = Image.frombytes("L", tuple(sketch["size"]), zlib.decompress(base64.b64decode(sketch[name])))
    return cells.resize(size, Image.Resampling.NEAREST)


def _mask_of(cells: Image.Image, states: Collection[int]) -> Image.Image:
    """Return a mask of the cells that are in one of these states."""
    return cells.point(lambda state: 255 if state in states else 0)


def _ring_marked_cells(canvas: Image.Image, marked: Image.Image) -> None:
    """Draw a ring in the marker's colour, edged with white, just outside the marked cells."""
    inside = marked.point(lambda value: 255 if value else 0)
    for colour, filter_size in (("white", 11), (lettering.MARKER, 7)):
        widened = inside.filter(ImageFilter.MaxFilter(filter_size))
        canvas.paste(colour, (0, 0), ImageChops.subtract(widened, inside))


def _add_coast_and_borders(canvas: Image.Image, cells: Image.Image, box: Box) -> None:
    """Paint the sea and the borders. A cell with a level keeps its colour out to sea, so that none of it is hidden."""
    land = Image.new("L", canvas.size)
    borders = Image.new("L", canvas.size)
    for _, rings in View(box, *canvas.size).outlines():
        for ring in rings:
            if len(ring) > 2:
                ImageDraw.Draw(land).polygon(ring, fill=255, outline=255, width=2)
                ImageDraw.Draw(borders).line([*ring, ring[0]], fill=255)
    has_a_level = _mask_of(cells, [*LEVEL_BITS.values(), UNKNOWN])
    sea = ImageChops.invert(ImageChops.lighter(land, has_a_level))
    canvas.paste(_SEA, (0, 0), sea)
    canvas.paste(_BORDER, (0, 0), borders)
    is_dark = _mask_of(cells, [LEVEL_BITS[4], LEVEL_BITS[5]])
    canvas.paste(_GRID_BORDER_ON_DARK, (0, 0), ImageChops.darker(borders, is_dark))


def _place_name(sketch: dict[str, Any], language: str) -> str:
    """Return the name of the place or the area that a grid is about, or "" if it has neither."""
    if sketch.get("place"):
        return str(sketch["place"])
    area = all_areas().get(sketch.get("area") or "")
    if area is None:
        return ""
    return area.name if language == "ja" else area.en


def _grid_legend(language: str) -> list[LegendEntry]:
    words = GRID_WORDS if language == "ja" else GRID_WORDS_EN
    legend = [LegendEntry(LEVEL_COLOURS[level], words[level]) for level in reversed(LEVEL_BITS)]
    legend.append(LegendEntry(_CELL_COLOURS[CALM], say(language, "picture", "calm")))
    legend.append(LegendEntry(_CELL_COLOURS[OUTSIDE], say(language, "picture", "outside")))
    legend.append(LegendEntry(_CELL_COLOURS[UNKNOWN], say(language, "picture", "unknown")))
    return legend


def _draw_grid(sketch: dict[str, Any], language: str, full_size: bool) -> Image.Image:
    columns, rows = sketch["size"]
    cell_width_km, cell_height_km = sketch["cell_km"]
    width = max(columns, _WIDTH) if full_size else _WIDTH
    km_per_pixel = columns * cell_width_km / width
    height = rows * width // columns if full_size else round(rows * cell_height_km / km_per_pixel)
    size = (width, max(height, 1))
    cells = _layer(sketch, "cells", size)
    marked = _layer(sketch, "marked", size)

    coloured = cells.copy()
    coloured.putpalette(_PALETTE)
    canvas = coloured.convert("RGB")
    if "box" in sketch and not full_size:  # a sketch that the first release stored has no box
        _add_coast_and_borders(canvas, cells, Box(*sketch["box"]))

    legend = _grid_legend(language)
    if marked.getbbox():
        _ring_marked_cells(canvas, marked)
        legend.append(LegendEntry(lettering.MARKER, say(language, "picture", "watched")))
    name = _place_name(sketch, language)
    if name:
        lettering.label(canvas, name)
    hazard = getattr(HAZARDS[sketch["hazard"]], language)
    heading = say(language, "picture", "grid_heading", hazard=hazard, time=format_jst(sketch["time"]))
    return lettering.with_legend(canvas, heading, legend, km_per_pixel, language)


def _area_colours(level: int | None) -> tuple[str, str]:
    """Return the fill and the border of an area on a map. Its level is None if it is not watched."""
    if level is None:
        return _LAND, _UNWATCHED_BORDER
    if level > 3:
        return _MAP_COLOURS[level], _MAP_BORDER_ON_DARK
    return _MAP_COLOURS[level], _BORDER


def _draw_areas(pen: ImageDraw.ImageDraw, view: View, levels: dict[str, int]) -> None:
    for code, rings in view.outlines():
        level = levels.get(code)
        fill, border = _area_colours(level)
        for ring in rings:
            is_hidden_by_a_border = bool(level) and len(ring) <= 12  # on so small a shape, no colour would be left
            corners = ring * 2 if len(ring) < 2 else ring  # Pillow needs two points
            pen.polygon(corners, fill=fill, outline=fill if is_hidden_by_a_border else border)


def _map_legend(language: str) -> list[LegendEntry]:
    words = LEVEL_WORDS if language == "ja" else LEVEL_WORDS_EN
    legend = []
    for level in sorted(words, reverse=True):
        legend.append(LegendEntry(LEVEL_COLOURS[level], words[level].removesuffix(" Warning")))
    legend.append(LegendEntry(_WHITE, say(language, "picture", "other")))
    legend.append(LegendEntry(_LAND, say(language, "picture", "unwatched")))
    legend.append(LegendEntry(_UNKNOWN_COLOUR, say(language, "picture", "unknown")))
    return legend


class _Point(NamedTuple):
    lat: float
    lon: float
    level: int


def _draw_map(sketch: dict[str, Any], language: str) -> Image.Image:
    levels = sketch["areas"]
    points = [_Point(*point) for point in sketch["points"]]
    view = View.around(levels, [(point.lat, point.lon) for point in points], _WIDTH * _OVERSAMPLING)
    canvas = Image.new("RGB", (view.width, view.height), _SEA)
    pen = ImageDraw.Draw(canvas)
    _draw_areas(pen, view, levels)
    for point in sorted(points, key=lambda point: point.level):  # so that the worst lie on top
        centre = view.pixel(point.lat, point.lon)
        fill = _MAP_COLOURS[point.level]
        pen.circle(centre, radius=4 * _OVERSAMPLING, fill=fill, outline=lettering.MARKER, width=_OVERSAMPLING)

    legend = _map_legend(language)
    if points:
        legend.append(LegendEntry(lettering.MARKER, say(language, "picture", "watched")))
    heading = say(language, "picture", "map_heading", time=format_jst(sketch["time"]))
    km_per_pixel = view.km_per_pixel * _OVERSAMPLING
    return lettering.with_legend(canvas.reduce(_OVERSAMPLING), heading, legend, km_per_pixel, language)


def draw(sketch: dict[str, Any], language: str = "en", *, full_size: bool = False) -> bytes:
    """Return a sketch as a PNG. `full_size` gives each cell a pixel or more, for a whole grid."""
    language = lettering.usable_language(language)
    is_a_map = picture_name(sketch) == "map"
    picture = _draw_map(sketch, language) if is_a_map else _draw_grid(sketch, language, full_size)
    png = io.BytesIO()
    picture.save(png, "PNG")
    return png.getvalue()
