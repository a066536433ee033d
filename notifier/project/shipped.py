"""The config and rules that come with the package."""

import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# The build copies them into the wheel; a checkout has them at its top level.
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
# The comments of its config that `init` translates.
PROSE_COMMENT = re.compile(r"(?m)(?<=^# )[A-Z`$].*")
