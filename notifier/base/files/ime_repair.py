"""Undoes what a Japanese input method does to YAML's punctuation."""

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


def _straightened(found: re.Match[str]) -> str:
    """What is already in plain quotes stays as it is."""
    if found["words"] is None:
        return found[0]
    return found["lead"] + "'" + found["words"].replace("'", "''") + "' "


def _mend_value(value: str) -> str:
    if value.startswith(("［", "｛")):
        value = value.translate(_WIDE_BRACKETS)
    if value.startswith(("{", "[")):
        value = _QUOTED_IN_FLOW.sub(_straightened, _FLOW_KEY.sub(r"\1: ", _COMMA_BEFORE_A_KEY.sub(", ", value)))
    if value.startswith("＃"):
        return "#" + value[1:]
    value = _QUOTED_WHOLE.sub(_straightened, value)
    return value if value[:1] in "\"'" else re.sub("[\u3000\u00a0]+#", " #", value)


def mend_typing(text: str) -> str:
    """Prose in values is left alone."""
    lines, prose_deeper_than = [], None
    for line in text.split("\n"):
        lead = _INDENT.match(line)
        assert lead
        indent, rest = lead[0].translate(_WIDE_SPACES), line[lead.end() :].rstrip()
        if prose_deeper_than is not None and (not rest or len(indent) > prose_deeper_than):
            spaces = len(line) - len(line.lstrip(" \t\u3000"))
            lines.append(line if line.startswith(" ") else line[:spaces].translate(_WIDE_SPACES) + line[spaces:])
            continue
        if key := _KEY.match(rest) or _TIGHT_KEY.match(rest):
            value = rest[key.end() :]
            prose_deeper_than = len(indent) if _BLOCK_SCALAR.match(value) else None
            lines.append(f"{indent}{key[1]}: {_mend_value(value)}")
        else:
            prose_deeper_than = None
            lines.append(indent + _mend_value(rest))
    return "\n".join(lines)
