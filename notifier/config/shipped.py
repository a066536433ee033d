"""Finds the config, rules and templates that come with the package."""

import re
from pathlib import Path

from notifier.base.files.text import read_text

_PACKAGE = Path(__file__).parents[1]
# The build copies them into the wheel; a checkout has them at its top level.
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
BUILT_IN_TEMPLATES = SHIPPED / "templates"
# The comments of its config that `init` translates.
PROSE_COMMENT = re.compile(r"(?m)(?<=^# )[A-Z`$].*")
# A checkout keeps its owner's templates in the same folder, so the built-in ones are known by name.
_BUILT_IN_NAME = re.compile(r"(alert|digest|operator|report|stage|summary)\.(ja|en)\.j2|mail\.html\.j2")


def built_in_files() -> list[Path]:
    """Return the paths of the built-in templates, in order."""
    return sorted(file for file in BUILT_IN_TEMPLATES.glob("*.j2") if _BUILT_IN_NAME.fullmatch(file.name))


def built_in_templates() -> dict[str, str]:
    """Read the built-in templates afresh, by file name."""
    return {file.name: read_text(file) for file in built_in_files()}


def example_templates() -> dict[str, str]:
    """Read the commented examples, by the name under which each takes effect."""
    files = sorted((BUILT_IN_TEMPLATES / "examples").glob("*.example"))
    return {file.stem: read_text(file) for file in files}
