"""Each `sslmode`, with each kind of certificate, ends as it does for psql."""

import itertools
import os
import shutil
import subprocess
from pathlib import Path

from .client import Client, eventually, require
from .jobs import slow_job
from .postgres import OWNER, Postgres
from .rig import Rig

ENCRYPTED, PLAIN, REFUSED = "encrypted", "plain", "refused"
MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"]
NAMED, AUTHORITY = "subjectAltName=DNS:localhost", "basicConstraints=critical,CA:TRUE"


def certify(folder: Path, name: str, subject: str, issuer: str = "", extensions: str = "", days: int = 9) -> None:
    """Writes NAME.key and NAME.crt. With an issuer and no extensions, OpenSSL 3.0 makes it version 1."""

    def openssl(arguments: str) -> None:
        subprocess.run(["openssl", *arguments.split()], cwd=folder, capture_output=True, check=True)

    key = "rsa:2048" if name in ("ca", "v1") else "ec -pkeyopt ec_paramgen_curve:P-256"
    request = f"req -new -nodes -newkey {key} -keyout {name}.key -subj /CN={subject}"
    if not issuer:
        openssl(f"{request} -x509 -days {days} -out {name}.crt")
        return
    (folder / "extensions").write_text(extensions)
    openssl(f"{request} -out request")
    signing = f"x509 -req -in request -CA {issuer}.crt -CAkey {issuer}.key -days {days} -out {name}.crt"
    openssl(signing + " -extfile extensions" * bool(extensions))


def make_certificates(folder: Path) -> None:
    certify(folder, "ca", "authority")
    # Its name is the same, so that only a signature tells the two apart.
    certify(folder, "impostor", "authority")
    certify(folder, "intermediate", "intermediate", "ca", AUTHORITY)
    certify(folder, "v3", "db", "ca", NAMED)
    certify(folder, "v1", "localhost", "ca")
    certify(folder, "self", "localhost")
    certify(folder, "chained", "db", "intermediate", NAMED)
    certify(folder, "misnamed", "localhost", "ca", "subjectAltName=DNS:other.example")
    certify(folder, "misnamed-v1", "other.example", "ca")
    certify(folder, "expired-v1", "localhost", "ca", days=-1)
    certify(folder, "client", "trmv", "ca")
    for name, parts in {"chained": ["chained", "intermediate"], "bundle": ["self", "ca"]}.items():
        (folder / f"{name}.crt").write_text("".join((folder / f"{part}.crt").read_text() for part in parts))


class Comparison:
    def __init__(self, rig: Rig, server: Postgres) -> None:
        self.rig, self.server, self.cases = rig, server, 0

    def serve(self, certificate: str | None, rule: str = "host", method: str = "trust") -> None:
        data = self.server.folder / "data"
        for source, name in (f"{certificate}.crt", "server.crt"), (f"{certificate}.key", "server.key"), ("ca.crt",) * 2:
            if certificate:
                shutil.copy(self.rig.folder / source, data / name)
                shutil.chown(data / name, OWNER or os.geteuid())
        (data / "postgresql.auto.conf").write_text("ssl = on\nssl_ca_file = 'ca.crt'\n" * bool(certificate))
        rules = f"host template1 all 127.0.0.1/32 trust\n{rule} all all 127.0.0.1/32 {method}\n"
        (data / "pg_hba.conf").write_text(rules)
        self.server.stop("fast")
        self.server.start()

    def url(self, mode: str, **files: str) -> str:
        given = "".join(f"&{name}={self.rig.folder / file}" for name, file in files.items() if file)
        return f"postgres://trmv@localhost:{self.server.port}/postgres?hostaddr=127.0.0.1&sslmode={mode}{given}"

    def for_psql(self, url: str) -> str:
        query = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
        answer = subprocess.run(["psql", "-XAtw", url, "-c", query], capture_output=True, text=True).stdout
        return {"t": ENCRYPTED, "f": PLAIN, "": REFUSED}[answer.strip()]

    def for_trmv(self, url: str) -> str:
        self.cases += 1
        name = f"case{self.cases}"
        node = self.rig.start("worker", f"{url}&application_name={name}", "--workers", "1")
        client = Client(node.port)
        eventually("an outcome", lambda: node.process.poll() is not None or client.get("/readyz").status == 200)
        if node.process.poll() is not None:
            log = node.log.read_text()
            require("pg_hba" in log or "; " in log or "requires a valid client" in log, f"no advice in {log}")
            node.log.unlink()
            return REFUSED
        sessions = f"pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = '{name}'"
        answer = self.server.sql(f"SELECT DISTINCT ssl FROM {sessions}")
        node.kill()
        node.log.unlink()
        return {"t": ENCRYPTED, "f": PLAIN}[answer]

    def compare(self, setting: str, mode: str, **files: str) -> None:
        url = self.url(mode, **files)
        theirs, ours = self.for_psql(url), self.for_trmv(url)
        # With `prefer`, libpq drops TLS when a root does not vouch for the server. We keep it.
        is_safer = mode == "prefer" and files.get("sslrootcert") and (theirs, ours) == (PLAIN, ENCRYPTED)
        require(ours == theirs or is_safer, f"{setting}, {url}: {theirs} for psql, but {ours}")


def like_libpq(rig: Rig) -> str:
    make_certificates(rig.folder)
    both = Comparison(rig, rig.postgres())
    roots = ["", "impostor.crt", "bundle.crt"] + ["ca.crt", "self.crt"] * (not rig.quick)
    for certificate in None, "v3", "v1", "self", "chained", "misnamed", "misnamed-v1", "expired-v1":
        both.serve(certificate)
        for mode, root in itertools.product(MODES[2:] if rig.quick else MODES, roots):
            both.compare(f"the certificate {certificate}", mode, sslrootcert=root)
    for rule in "hostnossl", "hostssl":
        both.serve("v1", rule)
        for mode in MODES[:4]:
            both.compare(rule, mode)
    both.serve("v1", "hostssl", "cert")
    both.compare("a client certificate", "require")
    own = {"sslrootcert": "ca.crt", "sslcert": "client.crt", "sslkey": "client.key"}
    both.compare("a client certificate", "verify-full", **own)
    rig.start("serve", both.url("verify-full", **own)).ready().train(slow_job("m", 2, side=64))
    return f"{both.cases} combinations of mode, certificate, root and rule, none less safe than psql's"
