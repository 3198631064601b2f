"""Debian's nginx on loopback, with `deploy/nginx.conf` before the tests' service."""

import atexit
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import service

MAIN = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    include trmv.conf;
}
"""


def start(changes=()):
    """The service's URL through a new proxy, and its certificate. `changes` are pairs of old and new text."""
    binary = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    assert binary, "these tests need nginx: apt-get install nginx"
    temporary = tempfile.TemporaryDirectory()
    folder, port = Path(temporary.name), free_port()
    site = (service.ROOT / "deploy/nginx.conf").read_text()
    upstream = service.url().removeprefix("http://")
    for old, new in [("127.0.0.1:8080", upstream), ("listen 443", f"listen 127.0.0.1:{port}"), *changes]:
        assert site.count(old) == 1, old
        site = site.replace(old, new)
    (folder / "trmv.conf").write_text(site)
    (folder / "nginx.conf").write_text(MAIN)
    certificate = make_certificate(folder / "tls")

    process = subprocess.Popen([binary, "-p", folder, "-c", folder / "nginx.conf", "-e", folder / "log"])
    atexit.register(lambda: (process.kill(), process.wait(), temporary.cleanup()))
    # nginx writes this file once it listens.
    while not (folder / "nginx.pid").exists():
        assert process.poll() is None, (folder / "log").read_text()
        time.sleep(0.02)
    return f"https://127.0.0.1:{port}/trmv", str(certificate)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def make_certificate(folder):
    folder.mkdir()
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -keyout trmv.key -out trmv.crt "
        "-subj /CN=trmv -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / "trmv.crt"
