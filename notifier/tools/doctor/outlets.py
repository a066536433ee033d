"""Can each channel be reached, and would anyone hear of a failure?"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from notifier.base.net.route import NetError
from notifier.base.translation import tr
from notifier.channels import probe
from notifier.channels.base import Verdict, reach
from notifier.config.project import Project
from notifier.tools.doctor.findings import Finding, Grade, failed


def _channel(project: Project, name: str) -> Finding:
    check, outcome = f"channels.{name}", probe(project.channels[name], time.time())
    if outcome.verdict is not Verdict.SENT:
        return failed(check, outcome.reason, tr("check its address and login, and then run `notifier send-test`"))
    if project.channels[name].has_a_login:
        return Finding(check, Grade.OK, tr("its server answers, and takes the login"))
    return Finding(check, Grade.OK, tr("its server answers; only `notifier send-test` can try the rest"))


def _operator(project: Project) -> Finding:
    people = {name for name in project.operator if project.channels[name].type != "console"}
    if not people:
        mend = tr("set `operator` to a channel that somebody reads")
        return Finding("operator", Grade.WARNING, tr("only the console would hear of a failure"), mend)
    return Finding("operator", Grade.OK, tr("{channels} would hear of a failure", channels=", ".join(sorted(people))))


def _heartbeat(project: Project) -> Finding:
    """The URL itself is not fetched, since that would say that the bot is well."""
    if not (url := project.settings.heartbeat):
        mend = tr("set `heartbeat` to the URL of a service that alarms on silence")
        return Finding("heartbeat", Grade.WARNING, tr("nobody would hear if this machine died"), mend)
    try:
        reach(url.get_secret_value(), 10)
    except NetError as error:
        return failed("heartbeat", str(error), tr("check `heartbeat`"))
    return Finding("heartbeat", Grade.OK, tr("its server answers"))


def examine(project: Project) -> Iterator[Finding]:
    usable = (name for name in project.channels if f"channels.{name}" not in project.unset)
    names = [name for name in usable if project.channels[name].type != "console"]
    with ThreadPoolExecutor(8) as pool:
        yield from pool.map(partial(_channel, project), names)
    yield _operator(project)
    yield _heartbeat(project)
