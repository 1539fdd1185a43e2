"""What are customers asking about now, and how much?

    pip install ".[text]"
    python examples/support_questions.py [QUESTIONS]

QUESTIONS has one question on each line, the oldest first. The first run downloads a small
embedding model.
"""

import json
import sys
from pathlib import Path

from shortlist import Shortlist

MADE_UP_TICKETS = Path(__file__).with_name("support_tickets.jsonl")


def main(questions, k=4, window=5000):
    best = Shortlist(k=k, window=window)
    best.insert_many(range(len(questions)), texts=questions, metas=questions)

    print(f"The latest {len(best)} questions are most like these:")
    for member in sorted(best.members, key=lambda member: -member.share):
        print(f"{member.share:5.0%}  {member.meta}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        lines = Path(sys.argv[1]).read_text(encoding="utf-8-sig").splitlines()
        main([line for line in lines if line.strip()])
    else:
        main([json.loads(line)["body"] for line in MADE_UP_TICKETS.read_text().splitlines()])
