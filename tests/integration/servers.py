"""PostgreSQL, Kafka Connect and Apicurio Registry on loopback, each for the length of a `with`."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from tests.integration.maven import built
from tests.support.cluster import JVM_OPTIONS, QUICK_START
from tests.support.host import free_port
from tests.support.kafka_fixtures import missing
from tests.support.processes import Process
from tests.support.waiting import wait_for

JAVA = ("java", "-Xmx512m", *QUICK_START, *JVM_OPTIONS)
JSON_CONVERTER = "org.apache.kafka.connect.json.JsonConverter"


class Service:
    """A server that speaks JSON over HTTP."""

    def __init__(self, process, url):
        self.process, self.url = process, url

    def ask(self, path, body=None, method=None):
        data = None if body is None else json.dumps(body).encode()
        request = Request(
            self.url + path, data, {"Content-Type": "application/json"}, method=method
        )
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
                return json.loads(response.read() or "null")
        except HTTPError as error:
            raise OSError(f"{path}: {error.code} {error.read().decode()}") from None

    def answers(self, path):
        assert self.process.status is None, self.process.output + self.process.log
        try:
            self.ask(path)
        except OSError:
            return False
        return True


@contextmanager
def _serving(command, files, url, probe):
    service = Service(process := Process(command, files, None), url)
    try:
        wait_for(lambda: service.answers(probe), lambda: f"{url}:\n{process.log}", timeout=240)
        yield service
    finally:
        process.kill()


def apicurio(directory):
    """Its `url` is that of Confluent's API."""
    jar, port = built("registry", "package") / "quarkus-app/quarkus-run.jar", free_port()
    settings = {"http.host": "127.0.0.1", "http.port": port, "oidc.tenant-enabled": "false"}
    command = [*JAVA, *(f"-Dquarkus.{key}={value}" for key, value in settings.items()), "-jar", jar]
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
    return _serving(command, directory / "apicurio", url, "/subjects")


def kafka_connect(directory, broker):
    jars = built("connect", "dependency:copy-dependencies") / "dependency"
    url = f"http://127.0.0.1:{free_port()}"
    settings = {
        "bootstrap.servers": broker.address,
        "listeners": url,
        "key.converter": JSON_CONVERTER,
        "value.converter": JSON_CONVERTER,
        "offset.storage.file.filename": directory / "offsets",
        "plugin.discovery": "service_load",
    }
    file = directory / "connect.properties"
    file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    command = [*JAVA, "-cp", f"{jars}/*", "org.apache.kafka.connect.cli.ConnectStandalone", file]
    return _serving(command, directory / "connect", url, "/health")


class Postgres:
    def __init__(self, programs, port):
        self.port = port
        self._login = ["-h", "127.0.0.1", "-p", str(port), "-U", "postgres"]
        self._programs = programs

    def is_ready(self):
        return subprocess.call([self._programs / "pg_isready", "-q", *self._login]) == 0

    def run(self, sql, database="postgres"):
        command = [self._programs / "psql", *self._login, "-XqAt", "-vON_ERROR_STOP=1", database]
        result = subprocess.run(command, input=sql, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout


@contextmanager
def postgres(directory):
    """The one on the PATH, or else Debian's."""
    initdb = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if not initdb:
        missing("This test needs PostgreSQL, and there is no `initdb`")
    programs, port, user = Path(initdb).resolve().parent, free_port(), []
    with tempfile.TemporaryDirectory() as data:
        if os.geteuid() == 0:  # PostgreSQL does not run as root.
            user = ["setpriv", "--reuid=nobody", "--pdeathsig=keep"]
            shutil.chown(data, "nobody")
        create = [*user, initdb, "-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "-N"]
        subprocess.run(create, check=True, cwd=data, stdout=subprocess.DEVNULL)
        settings = ["--wal_level=logical", "--fsync=off", "--max_replication_slots=20"]
        command = [*user, programs / "postgres", "-D", data, "-h", "127.0.0.1", "-k", data]
        process = Process([*command, "-p", port, *settings], directory / "postgres", None)
        try:
            server = Postgres(programs, port)
            wait_for(server.is_ready, lambda: f"PostgreSQL:\n{process.log}")
            yield server
        finally:
            process.signal(signal.SIGQUIT)
            process.wait()
