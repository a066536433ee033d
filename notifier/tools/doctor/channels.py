"""This module checks that each channel can be reached, and that somebody would hear of a failure."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from notifier.base.net.route import NetError
from notifier.base.translation import tr
from notifier.channels import probe
from notifier.channels.base import Verdict
from notifier.channels.over_http import reach
from notifier.config.project import Project
from notifier.tools.doctor.findings import Finding, Grade, network_fault


def _check_channel(project: Project, name: str) -> Finding:
    """Check that a channel's server answers, without sending it a message."""
    check = f"channels.{name}"
    outcome = probe(project.channels[name], time.time())
    if outcome.verdict is not Verdict.SENT:
        return network_fault(
            check, outcome.reason, tr("check its address and login, and then run `notifier send-test`")
        )
    if project.channels[name].has_a_login:
        return Finding(check, Grade.OK, tr("its server answers, and takes the login"))
    return Finding(check, Grade.OK, tr("its server answers; only `notifier send-test` can try the rest"))


def _check_operator(project: Project) -> Finding:
    """Check that the operator has a channel other than the console."""
    channels = {name for name in project.operator if project.channels[name].type != "console"}
    if not channels:
        mend = tr("set `operator` to a channel that somebody reads")
        return Finding("operator", Grade.WARNING, tr("only the console would hear of a failure"), mend)
    return Finding("operator", Grade.OK, tr("{channels} would hear of a failure", channels=", ".join(sorted(channels))))


def _check_heartbeat(project: Project) -> Finding:
    """Check that the heartbeat's server answers. The URL is not fetched, since that would say that the bot is well."""
    url = project.settings.heartbeat
    if not url:
        mend = tr("set `heartbeat` to the URL of a service that alarms on silence")
        return Finding("heartbeat", Grade.WARNING, tr("nobody would hear if this machine died"), mend)
    try:
        reach(url.get_secret_value(), 10)
    except NetError as error:
        return network_fault("heartbeat", str(error), tr("check `heartbeat`"))
    return Finding("heartbeat", Grade.OK, tr("its server answers"))


def examine(project: Project) -> Iterator[Finding]:
    """Yield a finding for each channel, for the operator, and for the heartbeat."""
    names = []
    for name, channel in project.channels.items():
        has_unset_variable = f"channels.{name}" in project.unset
        if not has_unset_variable and channel.type != "console":
            names.append(name)
    with ThreadPoolExecutor(8) as pool:
        yield from pool.map(partial(_check_channel, project), names)
    yield _check_operator(project)
    yield _check_heartbeat(project)
