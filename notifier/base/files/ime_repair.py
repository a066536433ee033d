"""Undoes what a Japanese input method does to YAML's punctuation.

It gives full-width spaces, colons, dashes and brackets, and curly quotes. Each line is taken apart into its indent, key
and value, and only the marks that YAML would need are replaced. No line is added or lost, so line numbers stay true.
"""

import re

_INDENT = re.compile(r"[ \t\u3000\u00a0]*(?:[-－][ \t\u3000\u00a0]+)*")
_KEY = re.compile(r"([\w\-]+)[ \u3000]*(?:：[ \t\u3000\u00a0]*|:[ \t\u3000\u00a0]+|:$)")
_TIGHT_KEY = re.compile(r"([A-Za-z_]{2,}):(?!//)")
_FLOW_KEY = re.compile(r"([{,]\s*\w+)(?:：|:\u3000)\s*")
# An input method gives the closing quote for both ends.
_QUOTED_WHOLE = re.compile(r"^(?P<lead>)[“”‘’＂](?P<words>.*?)[“”‘’＂](?=\s*$|\s+#)")
_QUOTED_IN_FLOW = re.compile(
    r"""  "[^"]*" | '[^']*' | (?P<lead>[\[{,]\s*|:\s+) [“”‘’＂] (?P<words>[^“”‘＂]*?) [“”‘’＂] (?=\s*[,\]}])""",
    re.VERBOSE,
)
_COMMA_BEFORE_A_KEY = re.compile(r"[、，]\s*(?=[a-z_]{2,}(?:：|: ))")
_BLOCK_SCALAR = re.compile(r"[|>][+\-\d]*\s*(#.*)?$")
_WIDE_SPACES = str.maketrans({"\u3000": "  ", "\t": "  ", "\u00a0": " ", "－": "-"})
_WIDE_BRACKETS = str.maketrans("［］｛｝，", "[]{},")


def _straighten_quotes(match: re.Match[str]) -> str:
    """Return words in curly quotes in plain ones instead. What is already in plain quotes stays as it is."""
    if match["words"] is None:
        return match[0]
    escaped = match["words"].replace("'", "''")
    return f"{match['lead']}'{escaped}' "


def _repair_value(value: str) -> str:
    """Repair the brackets, quotes and comment mark in what follows a line's key or indent."""
    if value.startswith(("［", "｛")):
        value = value.translate(_WIDE_BRACKETS)
    if value.startswith(("{", "[")):
        value = _COMMA_BEFORE_A_KEY.sub(", ", value)
        value = _FLOW_KEY.sub(r"\1: ", value)
        value = _QUOTED_IN_FLOW.sub(_straighten_quotes, value)
    if value.startswith("＃"):
        return "#" + value[1:]
    value = _QUOTED_WHOLE.sub(_straighten_quotes, value)
    if value.startswith(('"', "'")):
        return value
    return re.sub("[\u3000\u00a0]+#", " #", value)


def _repair_prose_indent(line: str) -> str:
    """Repair the indent of a line in a block scalar. After a plain space, a wide one is part of the prose."""
    if line.startswith(" "):
        return line
    prose = line.lstrip(" \t\u3000")
    indent = line.removesuffix(prose)
    return indent.translate(_WIDE_SPACES) + prose


def repair_punctuation(text: str) -> str:
    """Return YAML text with its punctuation repaired. Prose in values is left alone."""
    lines = []
    block_key_depth = None  # within a block scalar (`key: |`), the indent of its key
    for line in text.split("\n"):
        lead = _INDENT.match(line)
        assert lead
        indent = lead[0].translate(_WIDE_SPACES)
        rest = line[lead.end() :].rstrip()
        is_prose = block_key_depth is not None and (not rest or len(indent) > block_key_depth)
        if is_prose:
            lines.append(_repair_prose_indent(line))
            continue
        block_key_depth = None
        key = _KEY.match(rest) or _TIGHT_KEY.match(rest)
        if key:
            value = rest[key.end() :]
            if _BLOCK_SCALAR.match(value):
                block_key_depth = len(indent)
            lines.append(f"{indent}{key[1]}: {_repair_value(value)}")
        else:
            lines.append(indent + _repair_value(rest))
    return "\n".join(lines)
