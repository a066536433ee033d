"""The words under a picture. They are Japanese only where this machine has a font for that."""

from collections.abc import Sequence
from functools import cache

from PIL import Image, ImageDraw, ImageFont

from notifier.base.words import say

HEIGHT = 104
MARKER = "#0057ff"
_MARGIN, _SIZE = 10, 13
# Pillow looks for these in the system's folders of fonts: Linux's first, then Windows' and macOS's.
_JAPANESE_FONTS = (
    *("NotoSansCJK-Regular.ttc", "NotoSansCJKjp-Regular.otf", "NotoSansCJK-VF.ttc", "NotoSansJP-Regular.otf"),
    *("ipaexg.ttf", "ipagp.ttf", "ipag.ttf", "TakaoPGothic.ttf", "VL-PGothic-Regular.ttf", "DroidSansFallbackFull.ttf"),
    *("meiryo.ttc", "YuGothM.ttc", "msgothic.ttc", "ヒラギノ角ゴシック W3.ttc", "Hiragino Sans GB.ttc"),
)


@cache
def japanese_font() -> str | None:
    for name in _JAPANESE_FONTS:
        try:
            return str(ImageFont.truetype(name).path)
        except OSError:
            continue
    return None


def usable_language(wanted: str) -> str:
    return wanted if japanese_font() else "en"


def font(size: int = _SIZE) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    path = japanese_font()
    return ImageFont.truetype(path, size) if path else ImageFont.load_default(size)


def label(picture: Image.Image, name: str) -> None:
    """At the top, where it hides least."""
    if name.isascii() or japanese_font():
        pen, words = ImageDraw.Draw(picture), name if len(name) <= 26 else name[:25] + "…"
        left, top, right, bottom = pen.textbbox((_MARGIN + 4, _MARGIN), words, font(16))
        pen.rectangle((left - 6, top - 5, right + 6, bottom + 5), "white", MARKER, 2)
        pen.text((_MARGIN + 4, _MARGIN), words, "black", font(16))


def with_legend(
    picture: Image.Image, heading: str, key: Sequence[tuple[str, str]], km_per_pixel: float, language: str
) -> Image.Image:
    """`key` pairs colours with their words."""
    canvas, top = Image.new("RGB", (picture.width, picture.height + HEIGHT), "white"), picture.height
    canvas.paste(picture)
    pen, letters = ImageDraw.Draw(canvas), font()
    pen.line((0, top, canvas.width, top), "black")
    pen.text((_MARGIN, top + 5), heading, "black", letters)
    for number, (colour, words) in enumerate(key):
        x, y = _MARGIN + (0, 146, 270, 374)[number % 4], top + 30 + number // 4 * 22
        fill, edge, width = ("white", colour, 3) if colour == MARKER else (colour, "black", 1)
        pen.rectangle((x, y, x + 15, y + 15), fill, edge, width)
        pen.text((x + 21, y + 8), words, "black", letters, anchor="lm")
    km = max(step for step in (0.1, 1, 2, 5, 10, 20, 50, 100, 200, 500) if step / km_per_pixel <= 110 or step < 1)
    right, y = _MARGIN + km / km_per_pixel, top + 92
    pen.line([(_MARGIN, y - 6), (_MARGIN, y), (right, y), (right, y - 6)], "black", 2)
    pen.text((right + 8, y - 3), f"{km:g} km  {say(language, 'picture', 'north')}", "black", letters, anchor="lm")
    pen.text((canvas.width - _MARGIN, y - 3), say(language, "picture", "credit"), "#52525b", font(11), anchor="rm")
    return canvas
