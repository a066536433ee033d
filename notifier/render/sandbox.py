"""The Jinja environment that every template runs in."""

import json
from collections.abc import Mapping
from typing import Any

from jinja2 import DictLoader, StrictUndefined, nodes
from jinja2.compiler import CodeGenerator
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup


def _json_escaped(value: object) -> object:
    """Whatever is printed stays inside the quotes around it. `tojson` has done its own escaping."""
    if isinstance(value, Markup | StrictUndefined):
        return value
    if value is None or isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    return json.dumps(str(value), ensure_ascii=False)[1:-1]


class _Unfolded(CodeGenerator):
    """Jinja works out a constant expression as it compiles. A costly one must fail as it runs, with its line."""

    def _output_child_to_const(self, node: nodes.Expr, frame: Any, finalize: Any) -> str:
        if not isinstance(node, nodes.TemplateData):
            raise nodes.Impossible
        return super()._output_child_to_const(node, frame, finalize)


class Sandbox(ImmutableSandboxedEnvironment):
    code_generator_class = _Unfolded

    def __init__(self, sources: Mapping[str, str], escaping: str) -> None:
        super().__init__(
            loader=DictLoader(sources),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            autoescape=escaping == "html",
            finalize=_json_escaped if escaping == "json" else None,
            auto_reload=False,
            optimized=False,
        )
        self.policies["json.dumps_kwargs"] = {"ensure_ascii": False}

    def getattr(self, obj: Any, attribute: str) -> Any:
        # So that `data.items` is the list of that name and not the method of a dict.
        return obj[attribute] if type(obj) is dict and attribute in obj else super().getattr(obj, attribute)


class Trusted(Sandbox):
    """For the built-in templates, which need not pay for the checks."""

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        return True
