"""Draws a sketch of the risk grid as a PNG. Its words are English: no Japanese font can be counted on."""

import base64
import io
import zlib
from typing import Any

from PIL import Image, ImageChops, ImageColor, ImageDraw, ImageFilter, ImageFont

from notifier.grids.cells import CALM, LEVEL_BITS, MISSING, OUTSIDE, UNKNOWN
from notifier.model.timing import wall_clock
from notifier.model.vocabulary import GRID_WORDS_EN, HAZARDS, LEVEL_COLOURS

_WIDTH, _MARGIN, _LEGEND = 480, 10, 104
_MARKER = "#0057ff"
_KEY = {
    **{bit: (LEVEL_COLOURS[level], GRID_WORDS_EN[level]) for level, bit in reversed(LEVEL_BITS.items())},
    CALM: ("#ffffff", "Low"),
    OUTSIDE: ("#dbe7f0", "Not assessed"),
    UNKNOWN: ("#8a8a8a", "Unknown"),
}
_COLOURS = {state: colour for state, (colour, _) in _KEY.items()} | {MISSING: _KEY[UNKNOWN][0]}
_PALETTE = [part for state in range(256) for part in ImageColor.getrgb(_COLOURS.get(state, "#8a8a8a"))]


def _layer(sketch: dict[str, Any], name: str, size: tuple[int, int]) -> Image.Image:
    cells = Image.frombytes("L", tuple(sketch["size"]), zlib.decompress(base64.b64decode(sketch[name])))
    return cells.resize(size, Image.Resampling.NEAREST)


def _outline(canvas: Image.Image, marked: Image.Image) -> None:
    inside = marked.point(lambda value: 255 * bool(value))
    for colour, reach in (("white", 11), (_MARKER, 7)):
        ring = ImageChops.subtract(inside.filter(ImageFilter.MaxFilter(reach)), inside)
        canvas.paste(colour, (0, 0), ring)


def _legend(canvas: Image.Image, top: int, sketch: dict[str, Any], km_per_pixel: float, has_mark: bool) -> None:
    pen, font = ImageDraw.Draw(canvas), ImageFont.load_default(13)
    pen.line((0, top, canvas.width, top), "black")
    heading = f"{HAZARDS[sketch['hazard']].en} risk, {wall_clock(sketch['time'])}. Source: JMA, redrawn."
    pen.text((_MARGIN, top + 6), heading, "black", font)
    for number, (colour, words) in enumerate([*_KEY.values(), *[(_MARKER, "Watched")] * has_mark]):
        x, y = _MARGIN + (0, 146, 280, 384)[number % 4], top + 30 + number // 4 * 22
        fill, edge, width = ("white", colour, 3) if colour == _MARKER else (colour, "black", 1)
        pen.rectangle((x, y, x + 15, y + 15), fill, edge, width)
        pen.text((x + 21, y), words, "black", font)
    km = max(step for step in (0.1, 1, 2, 5, 10, 20, 50, 100, 200, 500) if step / km_per_pixel <= 220 or step < 1)
    right, y = _MARGIN + km / km_per_pixel, top + 90
    pen.line([(_MARGIN, y - 6), (_MARGIN, y), (right, y), (right, y - 6)], "black", 2)
    pen.text((right + 8, y - 11), f"{km:g} km    North is up", "black", font)


def draw(sketch: dict[str, Any], *, full_size: bool = False) -> bytes:
    """`full_size` gives each cell a pixel or more, for a whole grid."""
    (columns, rows), (cell_width, cell_height) = sketch["size"], sketch["cell_km"]
    width = max(columns, _WIDTH) if full_size else _WIDTH
    km_per_pixel = columns * cell_width / width
    height = rows * width // columns if full_size else round(rows * cell_height / km_per_pixel)
    cells, marked = (_layer(sketch, name, (width, max(height, 1))) for name in ("cells", "marked"))
    cells.putpalette(_PALETTE)
    canvas = Image.new("RGB", (width, cells.height + _LEGEND), "white")
    canvas.paste(cells.convert("RGB"))
    if has_mark := marked.getbbox() is not None:
        _outline(canvas, marked)
    _legend(canvas, cells.height, sketch, km_per_pixel, has_mark)
    png = io.BytesIO()
    canvas.save(png, "PNG")
    return png.getvalue()
