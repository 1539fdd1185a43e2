"""Workers under a supervisor that replaces the dead, as Kubernetes would."""

import signal
import subprocess
import sys
import time
from pathlib import Path

from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, ResourceType

from tests.chaos import load
from tests.support.processes import Deployment
from tests.support.waiting import wait_for

LAUNCHER = (sys.executable, "-P", Path(__file__).with_name("launcher.py"))
PATIENCE = 240
WRONG_USAGE = 2
# A worker finds a stranded client only once it has given up on a question or two.
IMPATIENT = ("--broker-timeout", "4s")
#: What is within the rules but worth counting, by the words that a worker logs for it.
INCIDENTS = {
    "Started over": "Nothing is lost: starting over",
    "Stops cut short": "still not stopped after --shutdown-timeout",
}


class Fleet(Deployment):
    """A deployment whose workers can be trapped at a step, and whose exits are judged."""

    session_timeout = 2

    def __init__(self, broker, name, directory, *, via=None, transaction_timeout=5, sabotage=""):
        super().__init__(broker, name, directory, LAUNCHER)
        self.transaction_timeout = transaction_timeout
        self.size = 2
        self.workers = []
        #: Each end of a worker that no fault's signal caused.
        self.bad_exits = []
        self._traps = directory / f"{name}-traps"
        self._traps.mkdir()
        self._config = directory / f"{name}.toml"
        self._config.write_text(
            f"""{load.SELECTION}
            slots = 4
            checkpoint_ms = 500
            heartbeat_ms = 400
            session_timeout = "{self.session_timeout}s"
            transaction_timeout = "{transaction_timeout}s"
            rebalance_timeout = "30s"
            expiry_grace = "15s"

            [kafka]
            "fetch.wait.max.ms" = 250
            """
        )
        self.env |= {
            "SHORTLIST_BOOTSTRAP_SERVERS": via or broker.address,
            "CHAOS_TRAPS": self._traps,
            "CHAOS_SABOTAGE": sabotage,
            "OPENBLAS_NUM_THREADS": 1,
        }

    def __enter__(self):
        self.run("topics", "--config", self._config)
        # The load may wait out an outage for longer than any grace, so the brokers set the time.
        self._configure(self.events, {"message.timestamp.type": "LogAppendTime"})
        # Restores then meet a partition that is being compacted, as they do after some hours.
        self._configure(self.state, {"segment.ms": "10000"})
        self.output = self.broker.follow(self.changes)
        return self

    def __exit__(self, *failure):
        super().__exit__(*failure)
        self.output.__exit__(*failure)

    def _configure(self, topic, settings):
        operation = AlterConfigOpType.SET
        entries = [ConfigEntry(*each, incremental_operation=operation) for each in settings.items()]
        resource = ConfigResource(ResourceType.TOPIC, topic, incremental_configs=entries)
        self.broker.admin.incremental_alter_configs([resource])[resource].result(PATIENCE)

    def supervise(self):
        """Note the workers that exited by themselves, and fill the fleet up."""
        for worker in [worker for worker in self.workers if worker.status is not None]:
            is_trapped = (self._traps / f"sprung-{worker.pid}").exists()
            self.judge(self.remove(worker), -signal.SIGKILL if is_trapped else None)
        while len(self.workers) < self.size:
            self.workers.append(self.start_worker("--config", self._config, *IMPATIENT))

    def judge(self, process, due):
        """`due` is the status that a signal called for, or None if the process was sent none."""
        assert process.status != WRONG_USAGE, process.log
        if process.status != due:
            lines = process.log.strip().splitlines() or [""]
            words = next((line for line in lines if line.startswith("error: ")), lines[-1])
            self.bad_exits.append(f"{process.label} exited with {process.status}: {words}")

    def stop(self, process, number=signal.SIGTERM):
        """Ask a worker or the server to stop, and judge how it went."""
        self.remove(process)
        # A process that has only just started has no handler for the signal yet.
        wait_for(
            lambda: process.status is not None or "serving " in process.log,
            f"{process.label} to start",
            timeout=PATIENCE,
        )
        due = 0 if process.status is None else None
        process.signal(number)
        try:
            process.wait()
        except subprocess.TimeoutExpired:
            process.kill()
        self.judge(process, due)

    def kill(self, worker):
        self.remove(worker).kill()
        self.judge(worker, -signal.SIGKILL)

    def incidents(self):
        logs = "".join(process.log for process in self.processes)
        return {what: logs.count(words) for what, words in INCIDENTS.items()}

    def wait_for(self, condition, what, timeout=PATIENCE):
        def supervised():
            if not (value := condition()):
                self.supervise()
            return value

        try:
            return wait_for(supervised, what, timeout=timeout, interval=0.1)
        except TimeoutError:
            self._log_stacks()
            raise

    def _log_stacks(self):
        for worker in self.workers:
            worker.signal(signal.SIGUSR1)
        time.sleep(1)

    def remove(self, worker):
        """Take a worker out of the supervisor's hands, to end it."""
        if worker in self.workers:
            self.workers.remove(worker)
        return worker

    def trap(self, step, signal_number, provoke=lambda: None):
        """Return the first worker to reach `step`, which has sent itself the signal there."""
        draft = self._traps / "draft"
        draft.write_text(str(int(signal_number)))
        draft.rename(self._traps / step)
        provoke()
        [mark] = self.wait_for(lambda: list(self._traps.glob("sprung-*")), f"the step {step}")
        mark.unlink()
        return next(p for p in reversed(self.processes) if mark.name == f"sprung-{p.pid}")

    def busy_worker(self):
        """A worker that has just committed, so that a fault hits one with something to lose."""
        return self.trap("after-commit", 0)

    def wait_until_ready(self):
        self.supervise()
        self.wait_for(lambda: all(w.get("/readyz")[0] == 200 for w in self.workers), "readiness")

    def wait_for_progress(self, unless=lambda: False):
        """Wait until every collection, and so every slot, has published again."""
        seen = len(self.output.poll())
        everyone = {name.encode() for name in load.COLLECTIONS}
        self.wait_for(
            lambda: everyone <= {record.key() for record in self.output.poll()[seen:]} or unless(),
            "every collection to publish",
        )
