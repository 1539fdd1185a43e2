"""Counts records by key, exactly once, in a venv of its own, and prints the CPU seconds."""

import sys
import time

from quixstreams import Application, State


def main(address: str, source: str, target: str, records: str, interval: str, folder: str) -> None:
    start = None

    def add_one(_: object, state: State) -> int:
        nonlocal start
        # As for the worker, starting and joining the group are left out.
        start = start or time.process_time()
        state.set("count", count := state.get("count", 0) + 1)
        return count

    app = Application(
        address,
        consumer_group=target,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=float(interval),
        state_dir=folder,
        loglevel="WARNING",
        # The bare loop's settings. With the client's own, it would mostly wait.
        consumer_extra_config={"fetch.queue.backoff.ms": 10},
        producer_extra_config={"linger.ms": 50},
    )
    app.dataframe(app.topic(source)).apply(add_one, stateful=True).to_topic(app.topic(target))
    app.run(count=int(records), collect=False)
    print(time.process_time() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
