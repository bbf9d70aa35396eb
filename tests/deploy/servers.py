"""What stands around the services: Debian's PostgreSQL, Redis and nginx, and a stand-in for Docker's DNS."""

import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import httpx
import psycopg
import pytest
import trustme
from dnslib import QTYPE, RCODE, RR, A
from dnslib.server import DNSLogger, DNSServer

from tests import debian
from tests.deploy.checkers import ROOT, SECRETS
from tests.programs import find_program
from tests.servers import bare_server
from tests.stack import eventually, open_folder
from vasomon.http.listener import free_port


@contextmanager
def _serving(port, *command):
    with subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: process.poll() is not None or _listens(port))
            assert process.poll() is None
            yield
        finally:
            process.terminate()


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def data_servers(*, tls):
    """With `tls`, neither takes a connection without it."""
    redis, redis_port, authority = find_program("redis-server"), free_port(), trustme.CA()
    find_program("pg_ctlcluster")
    with pytest.MonkeyPatch.context() as patch, open_folder() as folder:
        debian.use_debians_servers(patch.setattr)
        authority.cert_pem.write_to_path(folder / "ca.crt")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := folder / "own")
        secured = ["--port", 0, "--tls-port", redis_port, "--tls-auth-clients", "no"]
        secured += ["--tls-cert-file", pem, "--tls-key-file", pem]
        options = ["--bind", "127.0.0.1", "--save", "", "--requirepass", SECRETS["REDIS_PASSWORD"]]
        with (
            bare_server(SECRETS["POSTGRES_PASSWORD"]) as url,
            _serving(redis_port, redis, *options, *(secured if tls else ["--port", redis_port])),
        ):
            if tls:
                _demand_tls(url, pem)
            ports = {"postgres_port": urlsplit(url).port, "redis_port": redis_port}
            yield SimpleNamespace(url=url, ca_file=folder / "ca.crt", **ports)


def _demand_tls(url, pem):
    with psycopg.connect(url, autocommit=True) as db:
        cluster = Path(db.execute("SHOW data_directory").fetchone()[0])
        (cluster / "pg_hba.conf").write_text("hostssl all all 127.0.0.0/8 scram-sha-256\n")
        key = shutil.copyfile(pem, cluster / "own.pem")
        key.chmod(0o600)
        shutil.chown(key, cluster.stat().st_uid)
        for setting in ("ssl = on", f"ssl_cert_file = '{key}'", f"ssl_key_file = '{key}'"):
            db.execute(f"ALTER SYSTEM SET {setting}")
        db.execute("SELECT pg_reload_conf()")
        eventually(lambda: db.execute("SHOW ssl").fetchone() == ("on",))


class _Names:
    def __init__(self, addresses):
        self.addresses = addresses

    def resolve(self, request, _):
        reply = request.reply()
        for address in self.addresses.get(str(request.q.qname).rstrip("."), []):
            reply.add_answer(RR(request.q.qname, QTYPE.A, rdata=A(address), ttl=600))
        reply.header.rcode = RCODE.NOERROR if reply.rr else RCODE.NXDOMAIN
        return reply


@contextmanager
def edge(addresses):
    """deploy/nginx.conf, with only its two addresses and /tmp changed. `addresses` is what DNS answers."""
    nginx, port = find_program("nginx"), free_port()
    dns = DNSServer(_Names(addresses), "127.0.0.1", 0, logger=DNSLogger(logf=lambda _: None))
    dns.start_thread()
    with open_folder() as folder:
        config = (ROOT / "deploy/nginx.conf").read_text().replace("/tmp/", f"{folder}/")
        for old, new in [
            ("listen 8080", f"listen 127.0.0.1:{port}"),
            ("resolver 127.0.0.11", f"resolver 127.0.0.1:{dns.server.server_address[1]}"),
        ]:
            assert old in config
            config = config.replace(old, new)
        (folder / "nginx.conf").write_text(config)
        url = f"http://127.0.0.1:{port}"
        try:
            with (
                _serving(port, nginx, "-e", "stderr", "-c", folder / "nginx.conf", "-g", "daemon off;"),
                httpx.Client(base_url=url, timeout=60, trust_env=False) as http,
            ):
                yield SimpleNamespace(url=url, http=http, port=port)
        finally:
            dns.stop()
