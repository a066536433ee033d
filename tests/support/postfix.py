"""A real Postfix on loopback. It relays nowhere: what it takes stays in its hold queue."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.data import unavailable
from tests.support.mail import free_port

MAIN = """
compatibility_level = 3.6
queue_directory = {folder}/queue
data_directory = {folder}/data
maillog_file = {folder}/log
maillog_file_prefixes = {folder}
myhostname = mx.example.jp
mydestination =
alias_maps =
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mynetworks = 127.0.0.0/8
default_transport = discard
relay_transport = discard
smtpd_peername_lookup = no
smtpd_helo_required = yes
smtpd_helo_restrictions = reject_invalid_helo_hostname, reject_non_fqdn_helo_hostname
smtpd_relay_restrictions = permit_mynetworks, reject
smtpd_recipient_restrictions = check_recipient_access inline:{{ {{ gone@example.jp = 550 5.1.1 User unknown }} }}
smtpd_data_restrictions = check_client_access static:HOLD
smtpd_recipient_limit = 40
strict_rfc821_envelopes = yes
in_flow_delay = 0
"""
MASTER = """
127.0.0.1:{port} inet n - n - - smtpd
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
rewrite unix - - n - - trivial-rewrite
anvil unix - - n - 1 anvil
proxymap unix - - n - - proxymap
postlog unix-dgram n - n - 1 postlogd
"""


class Postfix:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()

    def run(self, program, *arguments):
        path = shutil.which(program, path="/usr/sbin:/usr/local/sbin")
        return subprocess.run([path, "-c", self.folder, *arguments], capture_output=True, text=True, check=True).stdout

    def held(self):
        """The recipients and the text of each mail."""
        files = (file for file in (self.folder / "queue/hold").rglob("*") if file.is_file())
        return [
            (re.findall(r"(?m)^recipient: (.*)", text), text) for file in files for text in [self.run("postcat", file)]
        ]


@contextmanager
def postfix():
    if not shutil.which("postfix", path="/usr/sbin:/usr/local/sbin"):
        unavailable("Postfix")
    if os.geteuid():
        pytest.skip("Postfix starts only as root")
    with tempfile.TemporaryDirectory() as name:
        server = Postfix(Path(name))
        server.folder.chmod(0o755)
        (server.folder / "queue").mkdir()
        (server.folder / "main.cf").write_text(MAIN.format(folder=name))
        (server.folder / "master.cf").write_text(MASTER.format(port=server.port))
        for file in server.folder.glob("*.cf"):
            os.utime(file, (0, 0))  # Postfix waits for a file that has only just been written
        server.run("postfix", "start")
        try:
            yield server
        finally:
            server.run("postfix", "abort")
