"""What the input's many forms cost a clean event: `python -m benchmarks.decoding`.

The decoder is set against the least that reads an event, `parse_event(orjson.loads(value))`. The
two take turns on the same records, and each ratio is the median over those turns.
"""

import statistics
import time
from collections.abc import Callable

import orjson

from benchmarks.streams import load_banking77, load_graph
from benchmarks.tables import print_table
from shortlist.events import DEFAULT_LIMITS, parse_event
from shortlist.inputs.decoding import Decoder
from shortlist.settings.input import InputSettings

TURNS = 200
RECORDS_IN_A_TURN = 1000
TIMESTAMP = 1.8e9


def bare(values: list[bytes]) -> None:
    for value in values:
        parse_event(orjson.loads(value), DEFAULT_LIMITS, TIMESTAMP)


def decoded(decoder: Decoder) -> Callable[[list[bytes]], None]:
    def run(values: list[bytes]) -> None:
        for value in values:
            decoder.decode(value, b"key", None, TIMESTAMP)

    return run


def microseconds(run: Callable[[list[bytes]], None], values: list[bytes]) -> float:
    started = time.process_time()
    run(values)
    return (time.process_time() - started) / len(values) * 1e6


def compare(name: str, events: list[dict[str, object]]) -> dict[str, object]:
    values = [orjson.dumps(event, option=orjson.OPT_SERIALIZE_NUMPY) for event in events]
    values = values[:: max(1, len(values) // RECORDS_IN_A_TURN)]
    full = decoded(Decoder(InputSettings()))
    turns = [(microseconds(bare, values), microseconds(full, values)) for _ in range(TURNS)]
    low, ratio, high = statistics.quantiles([ours / least for least, ours in turns])
    return {
        "events": name,
        "bare µs": f"{statistics.median(least for least, _ in turns):.2f}",
        "decoder µs": f"{statistics.median(ours for _, ours in turns):.2f}",
        "ratio": f"{ratio:.3f}",
        "quartiles": f"{low:.3f} to {high:.3f}",
    }


def main() -> None:
    graph, questions = load_graph("Enron"), load_banking77()
    inserts = [{"op": "insert", "id": id, "covers": each} for id, each in graph.covers.items()]
    deletes = [{"op": "delete", "id": id} for id in graph.covers]
    with_meta = [each | {"score": 0.5, "meta": {"name": f"No. {each['id']}"}} for each in inserts]
    vectors = [
        {"op": "insert", "id": id, "vector": vector, "meta": {"text": text}}
        for id, (vector, text) in enumerate(zip(questions.vectors, questions.texts, strict=True))
    ]
    print_table(
        [
            compare(f"{graph.name}, inserts", inserts),
            compare(f"{graph.name}, inserts and deletes", inserts + deletes),
            compare(f"{graph.name}, with score and meta", with_meta),
            compare(f"{questions.name}, vectors with meta", vectors[:100]),
        ]
    )


if __name__ == "__main__":
    main()
