"""Sets up the Jinja environment that every template runs in."""

import json
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

from jinja2 import DictLoader, StrictUndefined, nodes
from jinja2.compiler import CodeGenerator
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup

from notifier.base.words import mrkdwn


class Escaping(StrEnum):
    """How the values that a template prints are kept from being read as its own syntax."""

    NONE = ""
    HTML = "html"
    JSON = "json"
    MRKDWN = "mrkdwn"


def _mrkdwn_escaped(value: object) -> Markup:
    """Escape a value for Slack. What a macro returns is the template's own markup, and stays."""
    if isinstance(value, Markup):
        # Jinja escapes quotes as it joins a value to markup, and Slack would show those escapes.
        return Markup(str(value).replace("&#39;", "'").replace("&#34;", '"'))
    return Markup(mrkdwn.as_text(str(value)))


def _json_escaped(value: object) -> object:
    """Escape a value so that it stays inside the JSON quotes around it. `tojson` has done its own escaping."""
    if isinstance(value, Markup | StrictUndefined):
        return value
    if value is None or isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    return json.dumps(str(value), ensure_ascii=False)[1:-1]


class _NoConstantFolding(CodeGenerator):
    """Keeps Jinja from working out constants as it compiles. A costly one must fail as it runs, with its line."""

    def _output_child_to_const(self, node: nodes.Expr, frame: Any, finalize: Any) -> str:
        if not isinstance(node, nodes.TemplateData):
            raise nodes.Impossible
        return super()._output_child_to_const(node, frame, finalize)


class Sandbox(ImmutableSandboxedEnvironment):
    """The environment for users' templates, which can neither change their variables nor reach Python's insides."""

    code_generator_class = _NoConstantFolding

    def __init__(self, sources: Mapping[str, str], escaping: Escaping) -> None:
        super().__init__(
            loader=DictLoader(sources),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            autoescape=escaping in (Escaping.HTML, Escaping.MRKDWN),
            finalize={Escaping.JSON: _json_escaped, Escaping.MRKDWN: _mrkdwn_escaped}.get(escaping),
            auto_reload=False,
            optimized=False,
        )
        self.policies["json.dumps_kwargs"] = {"ensure_ascii": False}

    def getattr(self, obj: Any, attribute: str) -> Any:
        """Prefer a dict's key to its method, so that `data.items` is the list of that name."""
        if type(obj) is dict and attribute in obj:
            return obj[attribute]
        return super().getattr(obj, attribute)


class Trusted(Sandbox):
    """The environment for the built-in templates, which need not pay for the checks."""

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        return True
