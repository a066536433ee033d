"""The `doctor` command prints the results of the checks in `notifier.tools.doctor`."""

from typing import TYPE_CHECKING

from notifier import __version__
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, print_json

if TYPE_CHECKING:
    from notifier.tools.doctor.findings import Finding


def _print_finding(finding: "Finding") -> None:
    """Print a finding and its remedy at once, since the next check may be slow."""
    from notifier.tools.doctor.findings import Grade

    labels = {Grade.OK: tr("ok     "), Grade.WARNING: tr("caution"), Grade.FAULT: tr("FAULT  ")}
    text = f"{labels[finding.grade]} {finding.check}: {finding.words}"
    if finding.mend:
        text += f"\n        → {finding.mend}"
    print(text, flush=True)


def doctor(config: Config = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Check the feed, the clock and the channels from this machine. It sends nothing and leaves the state alone."""
    from notifier.tools.doctor import examine
    from notifier.tools.doctor.findings import Grade

    findings = []
    for finding in examine(load(config)):
        findings.append(finding)
        if not as_json:
            _print_finding(finding)
    has_fault = any(finding.grade is Grade.FAULT for finding in findings)
    if as_json:
        documents = [finding._asdict() for finding in findings]
        print_json({"version": __version__, "ok": not has_fault, "findings": documents})
    if has_fault:
        raise SystemExit(1)
