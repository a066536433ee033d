"""Writes the label and the legend on a picture. They are in Japanese only where this machine has a font for that."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageFont

from notifier.base.words import say

MARKER = "#0057ff"  # the colour that marks a watched place
_LEGEND_HEIGHT = 104
_MARGIN = 10
_FONT_SIZE = 13
_LONGEST_LABEL = 26  # characters
_COLUMN_OFFSETS = (0, 146, 270, 374)
_ROW_HEIGHT = 22
_SCALE_LENGTHS_KM = (0.1, 1, 2, 5, 10, 20, 50, 100, 200, 500)
_LONGEST_SCALE = 110  # pixels
# Pillow looks for these in the system's folders of fonts: Linux's first, then Windows' and macOS's.
_JAPANESE_FONTS = (
    *("NotoSansCJK-Regular.ttc", "NotoSansCJKjp-Regular.otf", "NotoSansCJK-VF.ttc", "NotoSansJP-Regular.otf"),
    *("ipaexg.ttf", "ipagp.ttf", "ipag.ttf", "TakaoPGothic.ttf", "VL-PGothic-Regular.ttf", "DroidSansFallbackFull.ttf"),
    *("meiryo.ttc", "YuGothM.ttc", "msgothic.ttc", "ヒラギノ角ゴシック W3.ttc", "Hiragino Sans GB.ttc"),
)


class LegendEntry(NamedTuple):
    """A colour in a picture, and what it means."""

    colour: str
    words: str


@cache
def japanese_font() -> str | None:
    """Return the path of a font on this machine that has Japanese, if there is one."""
    for name in _JAPANESE_FONTS:
        try:
            return str(ImageFont.truetype(name).path)
        except OSError:
            continue
    return None


def usable_language(wanted: str) -> str:
    """Return the wanted language, or English if this machine has no Japanese font."""
    return wanted if japanese_font() else "en"


def _font(size: int = _FONT_SIZE) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    path = japanese_font()
    if path:
        return ImageFont.truetype(path, size)
    return ImageFont.load_default(size)


def label(picture: Image.Image, name: str) -> None:
    """Write a place's name in a box at the top of the picture, where it hides least, if there is a font for it."""
    if not (name.isascii() or japanese_font()):
        return
    if len(name) > _LONGEST_LABEL:
        name = name[: _LONGEST_LABEL - 1] + "…"
    pen = ImageDraw.Draw(picture)
    font = _font(16)
    corner = (_MARGIN + 4, _MARGIN)
    left, top, right, bottom = pen.textbbox(corner, name, font)
    pen.rectangle((left - 6, top - 5, right + 6, bottom + 5), fill="white", outline=MARKER, width=2)
    pen.text(corner, name, "black", font)


def _draw_entries(pen: ImageDraw.ImageDraw, entries: Sequence[LegendEntry], top: int) -> None:
    """Draw a swatch and its words for each entry, in rows. The marker's swatch is hollow, like its ring."""
    font = _font()
    for index, entry in enumerate(entries):
        row, column = divmod(index, len(_COLUMN_OFFSETS))
        x = _MARGIN + _COLUMN_OFFSETS[column]
        y = top + row * _ROW_HEIGHT
        swatch = (x, y, x + 15, y + 15)
        if entry.colour == MARKER:
            pen.rectangle(swatch, fill="white", outline=MARKER, width=3)
        else:
            pen.rectangle(swatch, fill=entry.colour, outline="black", width=1)
        pen.text((x + 21, y + 8), entry.words, "black", font, anchor="lm")


def _draw_scale(pen: ImageDraw.ImageDraw, y: int, km_per_pixel: float, language: str) -> None:
    """Draw a scale bar of the longest round length that fits, or of the shortest if none does."""
    fitting = [km for km in _SCALE_LENGTHS_KM if km / km_per_pixel <= _LONGEST_SCALE]
    km = max(fitting, default=_SCALE_LENGTHS_KM[0])
    right = _MARGIN + km / km_per_pixel
    pen.line([(_MARGIN, y - 6), (_MARGIN, y), (right, y), (right, y - 6)], "black", 2)
    pen.text((right + 8, y - 3), f"{km:g} km  {say(language, 'picture', 'north')}", "black", _font(), anchor="lm")


def with_legend(
    picture: Image.Image, heading: str, entries: Sequence[LegendEntry], km_per_pixel: float, language: str
) -> Image.Image:
    """Return a copy of the picture with a legend below it: the heading, the colours, a scale and the credit."""
    canvas = Image.new("RGB", (picture.width, picture.height + _LEGEND_HEIGHT), "white")
    canvas.paste(picture)
    pen = ImageDraw.Draw(canvas)
    top = picture.height
    pen.line((0, top, canvas.width, top), "black")
    pen.text((_MARGIN, top + 5), heading, "black", _font())
    _draw_entries(pen, entries, top + 30)
    baseline = top + 92
    _draw_scale(pen, baseline, km_per_pixel, language)
    credit = say(language, "picture", "credit")
    pen.text((canvas.width - _MARGIN, baseline - 3), credit, "#52525b", _font(11), anchor="rm")
    return canvas
