"""Writes a message as a MIME mail, with plain text, HTML and any picture."""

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

_LINE_LENGTH = 76  # so that no encoded word passes 75 characters
_PICTURE_SLOT = "<!--picture-->"
_PICTURE_HTML = '<p style="margin:16px"><img src="cid:kikikuru" alt="{}" style="max-width:100%"></p>'


def message_id(message: Message) -> str:
    """Return the mail's Message-ID. It is the same on every retry, and short enough not to be folded."""
    return f"<{message.id}@jma-notifier.invalid>"


def quoted(address: str) -> str:
    """Return an address with quotes around its local part if it needs them.

    Old carrier addresses hold `..` or end in `.`, which only quotes make valid.
    """
    local, _, domain = address.rpartition("@")
    has_a_stray_dot = "" in local.split(".")
    if has_a_stray_dot and not local.startswith('"'):
        return f'"{local}"@{domain}'
    return address


def _from_header(settings: EmailSettings, message: Message) -> str:
    """Return the From header. Where the channel's `from` has no name, the message's sender is used."""
    name, address = settings.sender
    name = name or message.document["data"].get("sender") or ""
    if name.isascii() and "=?" not in name:
        return formataddr((name, quoted(address)))
    encoded_name = Header(name, "utf-8", header_name="From").encode(maxlinelen=_LINE_LENGTH)
    return f"{encoded_name}\n <{quoted(address)}>"


def _to_header(settings: EmailSettings, recipients: tuple[str, ...]) -> str:
    """Return the To header. Recipients who share a mail do not see each other's addresses."""
    if len(recipients) > 1:
        return "undisclosed-recipients:;"
    return quoted(settings.address_of(recipients[0]))


def _picture(message: Message) -> MIMEImage | None:
    """Draw the message's picture as an inline part. Return None if it has none, or if the drawing fails."""
    if not message.sketch:
        return None
    try:
        # This brings in numpy, so it waits until there is a picture to draw.
        from notifier.channels.pictures.drawing import draw, picture_name

        image = MIMEImage(draw(message.sketch, message.language), "png")
    except Exception:
        log.exception("the picture failed; the mail goes without it")
        return None
    image["Content-ID"] = "<kikikuru>"
    image.add_header("Content-Disposition", "inline", filename=f"{picture_name(message.sketch)}.png")
    return image


def _html_part(message: Message) -> MIMEBase:
    """Return the HTML form of a message, together with any picture."""
    page = message.html
    # A message is marked as late in its title, after its page was written.
    lacks_the_title = html.escape(message.title, quote=False) not in page
    if lacks_the_title and message.document["data"]["late"]:
        page = page.replace("<h1", f"<p><b>{html.escape(message.title)}</b></p><h1", 1)

    picture = _picture(message)
    if picture is None:
        return MIMEText(page, "html", "utf-8")
    name = str(picture.get_filename()).removesuffix(".png")
    figure = _PICTURE_HTML.format(say(message.language, "picture", name))
    if _PICTURE_SLOT in page:
        page = page.replace(_PICTURE_SLOT, figure)
    else:
        page += figure
    return MIMEMultipart("related", _subparts=[MIMEText(page, "html", "utf-8"), picture], type="text/html")


def _body(message: Message, plain: bool) -> MIMEBase:
    text = MIMEText(message.text + "\n", "plain", "utf-8")
    if plain or not message.html:
        return text
    return MIMEMultipart("alternative", _subparts=[text, _html_part(message)])


def compose(settings: EmailSettings, attempt: Attempt) -> bytes:
    """Return the whole mail, ready for SMTP. A later mail of an episode is a reply to its first."""
    message = attempt.message
    mail = _body(message, attempt.plain)
    # EmailMessage can lose a space between Japanese words in a subject; Header does not.
    mail["Subject"] = Header(message.title, "utf-8", header_name="Subject").encode(maxlinelen=_LINE_LENGTH)
    mail["From"] = _from_header(settings, message)
    mail["To"] = _to_header(settings, attempt.recipients)
    mail["Date"] = format_datetime(jst(attempt.now))
    mail["Message-ID"] = message_id(message)
    if attempt.thread and "first" in attempt.thread:
        mail["In-Reply-To"] = attempt.thread["first"]
        mail["References"] = attempt.thread["first"]
    mail["Auto-Submitted"] = "auto-generated"
    mail["X-Auto-Response-Suppress"] = "All"
    return mail.as_bytes(policy=mail.policy.clone(linesep="\r\n"))
