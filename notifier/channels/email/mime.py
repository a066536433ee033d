"""A message as a mail."""

import html
import logging
from email.header import Header
from email.mime.base import MIMEBase
from email.mime.image import MIMEImage
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText
from email.utils import format_datetime, formataddr

from notifier.base.timing import jst
from notifier.base.words import say
from notifier.channels.base import Attempt
from notifier.channels.email.settings import EmailSettings
from notifier.model.message import Message

log = logging.getLogger(__name__)

_LINE = 76  # so that no encoded word passes 75 characters
_PICTURE_SLOT = "<!--picture-->"
_PICTURE = '<p style="margin:16px"><img src="cid:kikikuru" alt="{}" style="max-width:100%"></p>'


def message_id(message: Message) -> str:
    """The same on every retry, and short enough not to be folded."""
    return f"<{message.id}@jma-notifier.invalid>"


def quoted(address: str) -> str:
    """Old carrier addresses hold `..` or end in `.`, which only quotes make valid."""
    local, _, domain = address.rpartition("@")
    return f'"{local}"@{domain}' if "" in local.split(".") and not local.startswith('"') else address


def _sender(name: str, address: str) -> str:
    if name.isascii() and "=?" not in name:
        return formataddr((name, quoted(address)))
    return f"{Header(name, 'utf-8', header_name='From').encode(maxlinelen=_LINE)}\n <{quoted(address)}>"


def _picture(message: Message) -> MIMEImage | None:
    if not message.sketch:
        return None
    try:
        from notifier.channels.pictures.drawing import (
            draw,
            picture_name,  # brings in numpy
        )

        image = MIMEImage(draw(message.sketch, message.language), "png")
    except Exception:
        log.exception("the picture failed; the mail goes without it")
        return None
    image["Content-ID"] = "<kikikuru>"
    image.add_header("Content-Disposition", "inline", filename=f"{picture_name(message.sketch)}.png")
    return image


def _body(message: Message, plain: bool) -> MIMEBase:
    text = MIMEText(message.text + "\n", "plain", "utf-8")
    if plain or not message.html:
        return text
    page = message.html
    if html.escape(message.title, quote=False) not in page and message.document["data"]["late"]:
        page = page.replace("<h1", f"<p><b>{html.escape(message.title)}</b></p><h1", 1)
    if picture := _picture(message):
        figure = _PICTURE.format(say(message.language, "picture", str(picture.get_filename()).removesuffix(".png")))
        page = page.replace(_PICTURE_SLOT, figure) if _PICTURE_SLOT in page else page + figure
    rich: MIMEBase = MIMEText(page, "html", "utf-8")
    if picture:
        rich = MIMEMultipart("related", _subparts=[rich, picture], type="text/html")
    return MIMEMultipart("alternative", _subparts=[text, rich])


def compose(settings: EmailSettings, attempt: Attempt) -> bytes:
    message = attempt.message
    mail = _body(message, attempt.plain)
    # EmailMessage can lose a space between Japanese words in a subject; Header does not.
    mail["Subject"] = Header(message.title, "utf-8", header_name="Subject").encode(maxlinelen=_LINE)
    name, address = settings.sender
    mail["From"] = _sender(name or message.document["data"].get("sender") or "", address)
    is_shared = len(attempt.recipients) > 1
    mail["To"] = "undisclosed-recipients:;" if is_shared else quoted(settings.address_of(attempt.recipients[0]))
    mail["Date"], mail["Message-ID"] = format_datetime(jst(attempt.now)), message_id(message)
    if attempt.thread and "first" in attempt.thread:
        mail["In-Reply-To"] = mail["References"] = attempt.thread["first"]
    mail["Auto-Submitted"], mail["X-Auto-Response-Suppress"] = "auto-generated", "All"
    return mail.as_bytes(policy=mail.policy.clone(linesep="\r\n"))
