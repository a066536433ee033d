"""Proxies, certificates, databases and consoles as offices have them, and slips that could show a secret."""

import json
import os
import socket
import subprocess
import threading

import pytest

from notifier.base.errors import ConfigError, StoreError
from notifier.base.net import http, route
from notifier.config.loading import load_project
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import warning
from notifier.store.database import Database, Session
from tests.support.bot import CHIBA, MOBARA, NOON, command, write_project
from tests.support.mail import free_port

ELSEWHERE = "feed.invalid"  # never looked up: the proxy on loopback is asked for it


@pytest.fixture
def dot_env(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("SSL_CERT")]:
        monkeypatch.delenv(name)

    def write(text):
        (tmp_path / ".env").write_text(text)
        load_project(write_project(tmp_path, "areas: 茂原市"))

    yield write
    route.adopt_environment({})


def test_a_proxy_in_the_env_file_is_used(dot_env, receiver):
    dot_env(f"HTTP_PROXY={receiver.url}")
    assert http.get(f"http://{ELSEWHERE}/extra.xml", timeout=5).status == 200 and receiver.at("/extra.xml")


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_login_is_named(dot_env, scheme):
    with socket.create_server(("127.0.0.1", 0)) as proxy:

        def refuse():
            with proxy.accept()[0] as client:
                client.recv(4096), client.sendall(b"HTTP/1.1 407 No\r\nContent-Length: 0\r\n\r\n")

        threading.Thread(target=refuse, daemon=True).start()
        dot_env(f"{scheme.upper()}_PROXY=127.0.0.1:{proxy.getsockname()[1]}")
        with pytest.raises(http.NetError, match="proxy wants a login"):
            http.get(f"{scheme}://{ELSEWHERE}/", timeout=5)


def test_a_socks_proxy_is_used(dot_env):
    with socket.create_server(("127.0.0.1", 0)) as proxy:

        def answer_in_its_place():
            with proxy.accept()[0] as client:
                for reply in (b"\5\0", b"\5\0\0\1" + bytes(6), b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"):
                    client.recv(4096), client.sendall(reply)

        threading.Thread(target=answer_in_its_place, daemon=True).start()
        dot_env(f"ALL_PROXY=socks5://127.0.0.1:{proxy.getsockname()[1]}")
        assert http.download(f"http://{ELSEWHERE}/", timeout=5, limit=10) == b"ok"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("HTTPS_PROXY=127.0.0.1:PORT", "through the proxy"),
        ("HTTPS_PROXY=socks4://127.0.0.1:PORT", "must be http, https or socks5"),
        ("HTTPS_PROXY=127.0.0.1:PORT\nSSL_CERT_FILE=/no/such.pem", "SSL_CERT_FILE"),
    ],
)
def test_each_cause_is_named(dot_env, line, cause):
    dot_env(line.replace("PORT", str(free_port())))
    with pytest.raises(http.NetError, match=cause):
        http.get(f"https://{ELSEWHERE}/", timeout=5)


@pytest.mark.parametrize(
    "slip", ["password:Secret", "password Secret", "password=Secret", "password: a,Secret", "pasword:Secret"]
)
def test_a_slip_of_punctuation_shows_no_secret(tmp_path, slip):
    config = f"channels:\n  m: {{type: email, host: a.jp, from: a@b.jp, to: c@d.jp, username: u, {slip}}}"
    with pytest.raises(ConfigError, match=r"config\.yaml:2") as caught:
        load_project(write_project(tmp_path, "areas: 茂原市", config=config))
    assert "secret" not in str(caught.value).replace(str(tmp_path), "").lower()


@pytest.mark.parametrize("password", ["p@Secret", "p@Secret/x:1#?", "p%40Secret"])
def test_a_database_password_is_never_echoed(password):
    database = Database(f"postgresql://bot:{password}@127.0.0.1:{free_port()}/bot")
    assert (database.engine.url.host, database.engine.url.password) == ("127.0.0.1", password.replace("%40", "@"))
    with pytest.raises(StoreError) as caught:
        database.prepare()
    assert "Secret" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "EUC_JP"])
def test_a_database_that_cannot_hold_every_message_is_refused(postgres, encoding):
    url = postgres.new_database()
    with Session(Database(url)) as session, session.reading() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {encoding} ENCODING {encoding!r} LOCALE 'C' TEMPLATE template0")
    with pytest.raises(StoreError, match=f"{encoding}.*createdb"):
        Database(f"{url.rpartition('/')[0]}/{encoding.lower()}").prepare()


def test_json_is_utf_8_on_any_console(tmp_path):
    write_project(tmp_path, "areas: 茂原市")
    (tmp_path / "a.xml").write_bytes(warning("VPWW55", CHIBA, NOON, {MOBARA: "43"}, Envelope(headline="🌀")).data)
    environment = os.environ | {"PYTHONIOENCODING": "cp932"}
    done = subprocess.run(command("replay", "a.xml", "--json"), cwd=tmp_path, env=environment, capture_output=True)
    assert json.loads(done.stdout.decode())["data"]["telegram"]["headline"] == "🌀"


@pytest.mark.parametrize(
    "config",
    [
        "channels: {a: {type: webhook, url: 'http://a.jp', headers: {Authorization:Bearer Secret}}}",
        "heartbeat: *Secret",
        "state: host=127.0.0.1 dbname=x password=Secret",
        "state: postgres:/bot:Secret@127.0.0.1/x",
    ],
    ids=len,
)
def test_other_slips_are_refused_without_an_echo(tmp_path, config):
    with pytest.raises(ConfigError, match=r"config\.yaml:1") as caught:
        load_project(write_project(tmp_path, "areas: 茂原市", config=config))
    assert "Secret" not in str(caught.value)


def test_it_runs_with_no_console_at_all(bot):
    bot.configure("areas: 茂原市").rain({MOBARA: "43"})
    subprocess.run(["sh", "-c", '"$@" >&- 2>&-', "-", *command("run", "--once")], cwd=bot.folder, check=True)
    assert len(bot.news("/hook")) == 1
