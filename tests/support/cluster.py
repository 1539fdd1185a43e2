"""Apache Kafka from its own jars, in KRaft mode on loopback, sized for a small machine."""

import base64
import shutil
import subprocess
import uuid
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.support.broker import Broker
from tests.support.host import free_port, locked, tied_to_this_process
from tests.support.waiting import wait_for

KAFKA_VERSION = "4.1.1"
CACHE = Path(__file__).parents[2] / ".cache"

# A test broker is short-lived and shares its cores, so start-up time matters more than peak speed.
QUICK_START = ("-Xms128m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
# The initial heap and the collector of Kafka's own start script, with the optimizing compiler on.
FULL_SPEED = ("-Xms1g", "-XX:+UseG1GC", "-XX:MaxGCPauseMillis=20")
JVM_OPTIONS = [
    "-XX:-UsePerfData",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
]

SETTINGS = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "num.network.threads": 2,
    "num.io.threads": 4,
    "background.threads": 2,
    "group.coordinator.threads": 1,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.num.partitions": 3,
    "log.index.size.max.bytes": 1 << 20,
    "log.cleaner.dedupe.buffer.size": 16 << 20,
    # What takes minutes in production takes a moment here.
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "group.consumer.min.session.timeout.ms": 1000,
    "group.consumer.min.heartbeat.interval.ms": 100,
    "log.cleaner.backoff.ms": 1000,
    "log.initial.task.delay.ms": 1000,
    "log.retention.check.interval.ms": 1000,
    "log.segment.delete.delay.ms": 1000,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
    "broker.heartbeat.interval.ms": 1000,
    "broker.session.timeout.ms": 6000,
}


class NoBroker(Exception):
    """This machine lacks what it takes to start Kafka."""


def replication(replicas):
    return {
        "default.replication.factor": replicas,
        "offsets.topic.replication.factor": replicas,
        "transaction.state.log.replication.factor": replicas,
        "min.insync.replicas": replicas // 2 + 1,
        "transaction.state.log.min.isr": replicas // 2 + 1,
    }


def jars_of(version):
    return CACHE / f"kafka-{version}"


def fetch_jars(version=KAFKA_VERSION):
    """Have Maven resolve Kafka's jars, once."""
    if not shutil.which("java"):
        raise NoBroker("Kafka's jars need Java 17 or later, and there is no `java`")
    with locked(CACHE / "kafka.lock"):
        if jars_of(version).exists():
            return
        if not shutil.which("mvn"):
            raise NoBroker("Kafka's jars are fetched by Maven, and there is no `mvn`")
        partial = CACHE / f"kafka-{version}.partial"
        command = [
            *("mvn", "--quiet", "--batch-mode", "--file", Path(__file__).with_name("pom.xml")),
            *(f"-Dkafka.version={version}", f"-DoutputDirectory={partial}"),
            "dependency:copy-dependencies",
        ]
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            raise NoBroker(f"Maven could not fetch Kafka's jars:\n{result.stdout[-2000:]}")
        partial.rename(jars_of(version))


class Node:
    """One Kafka process. Its ports and data outlive a restart."""

    def __init__(self, number, directory, listeners, jvm):
        self.number = number
        self.directory = directory
        self.ports = {listener: free_port() for listener in listeners}
        self.advertised_ports = dict(self.ports)
        self.process = None
        self._jvm = jvm

    @property
    def log(self):
        return (self.directory / "kafka.log").read_text()

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def format(self, cluster_id, settings):
        def listeners(ports):
            return ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())

        # Before 3.9, Kafka refuses to advertise a controller.
        advertised = {k: port for k, port in self.advertised_ports.items() if k != "CONTROLLER"}
        own = {
            "node.id": self.number,
            "log.dirs": self.directory / "data",
            "listeners": listeners(self.ports),
            "advertised.listeners": listeners(advertised),
        }
        self.directory.mkdir(parents=True)
        lines = [f"{key}={value}\n" for key, value in (settings | own).items()]
        (self.directory / "server.properties").write_text("".join(lines))
        tool = self._java(
            "kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}", "--config"
        )
        assert tool.wait() == 0, self.log

    def launch(self):
        self.process = self._java("kafka.Kafka")

    def wait_until_serving(self):
        address = f"127.0.0.1:{self.ports['PLAINTEXT']}"
        admin = AdminClient(Broker(address).properties)

        def serving():
            assert self.running, f"Kafka exited:\n{self.log[-4000:]}"
            try:
                return self.number in admin.list_topics(timeout=1).brokers
            except KafkaException:
                return False

        wait_for(serving, lambda: f"Kafka at {address}:\n{self.log[-4000:]}", timeout=240)

    def start(self):
        self.launch()
        self.wait_until_serving()

    def stop(self):
        """Shut down in order, as for maintenance."""
        if self.running:
            self.process.terminate()
            self.process.wait(120)

    def kill(self):
        if self.running:
            self.process.kill()
            self.process.wait()

    def _java(self, *arguments):
        command = ["java", *self._jvm, *JVM_OPTIONS, *arguments]
        with (self.directory / "kafka.log").open("a") as log:
            return subprocess.Popen(
                tied_to_this_process([*command, self.directory / "server.properties"]),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )


class Cluster(Broker):
    """Brokers of one's own, to configure, stop and restart. Runs for the length of a `with`.

    `listeners` maps the names of further listeners to their security protocols. `plugins` is a
    folder of compiled classes.
    """

    def __init__(
        self,
        directory,
        *,
        nodes=1,
        settings=None,
        listeners=None,
        heap="512m",
        jvm=QUICK_START,
        version=KAFKA_VERSION,
        plugins=None,
    ):
        self.version = version
        classes = ":".join(map(str, filter(None, [jars_of(version) / "*", plugins])))
        options = (f"-Xmx{heap}", *jvm, "-cp", classes)
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.nodes = [
            Node(number, directory / f"kafka-{number}", protocols, options)
            for number in range(1, nodes + 1)
        ]
        voters = [f"{node.number}@127.0.0.1:{node.ports['CONTROLLER']}" for node in self.nodes]
        self.settings = {
            **SETTINGS,
            "controller.quorum.voters": ",".join(voters),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            **replication(min(nodes, 3)),
            **(settings or {}),
        }

    @property
    def address(self):
        return self.address_of("PLAINTEXT")

    def address_of(self, listener):
        return ",".join(f"127.0.0.1:{node.advertised_ports[listener]}" for node in self.nodes)

    def __enter__(self):
        fetch_jars(self.version)
        cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        try:
            for node in self.nodes:
                node.format(cluster_id, self.settings)
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        for node in self.nodes:
            shutil.rmtree(node.directory / "data")

    def start(self):
        """Start the nodes that are down, and wait until all serve."""
        for node in self.nodes:
            if not node.running:
                node.launch()
        for node in self.nodes:
            node.wait_until_serving()

    def stop(self):
        for node in self.nodes:
            node.stop()

    def kill(self):
        for node in self.nodes:
            node.kill()
