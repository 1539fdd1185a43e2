"""Runs `shortlist demo` on a pseudo-terminal and saves what it drew as docs/demo.svg.

Usage: python docs/tools/record_demo.py
"""

import os
import pty
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from html import escape
from pathlib import Path
from subprocess import DEVNULL, Popen

from rich.console import Console
from rich.style import Style
from rich.text import Text

PICTURE = Path(__file__).parents[1] / "demo.svg"
COLUMNS, ROWS = 88, 28
CELL, LINE, MARGIN = 9, 20, 10
FRAMES, FRAME_SECONDS = 20, 0.4
# By ANSI number: black, red, green, yellow, blue, magenta, cyan, white.
COLOURS = ["#484f58", "#ff7b72", "#56d364", "#e3b341", "#58a6ff", "#d2a8ff", "#56d4dd", "#e6edf3"]


def record() -> list[str]:
    """Every panel that one run draws."""
    reader, terminal = pty.openpty()
    size = {"COLUMNS": str(COLUMNS), "LINES": str(ROWS), "TERM": "xterm", "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "shortlist", "demo", "--seconds", "20"]
    output = b""
    with Popen(command, stdin=DEVNULL, stdout=terminal, env=os.environ | size) as demo:
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(reader, 65536):
                output += chunk
    if demo.returncode:
        sys.exit(demo.returncode)
    return re.findall(r"(?:\x1b\[\d+m)?╭.*?╯", output.decode().replace("\r", ""), re.DOTALL)


def shapes(panel: str) -> Iterator[str]:
    """Text is pinned to its cells and rules are rectangles, so any monospace font will do."""
    console = Console()
    for row, line in enumerate(Text.from_ansi(panel).split("\n")):
        top = MARGIN + row * LINE
        for run in re.finditer(r"━+|─+|[^━─│╭╮╰╯ ]+", line.plain):
            left, width = MARGIN + run.start() * CELL, len(run[0]) * CELL
            look = classes(line.get_style_at_offset(console, run.start()))
            if thickness := {"━": 10, "─": 1}.get(run[0][0]):
                box = f'y="{top + (LINE - thickness) // 2}" width="{width}" height="{thickness}"'
                yield f'<rect{look} x="{left}" {box}/>'
            else:
                yield f'<text{look} x="{left}" y="{top + 15}">{escape(run[0])}</text>'


def classes(style: Style) -> str:
    names = [name for name, on in (("b", style.bold), ("d", style.dim)) if on]
    if style.color and style.color.number is not None:
        names.append(f"c{style.color.number}")
    return f' class="{" ".join(names)}"' if names else ""


def picture(panels: list[str]) -> str:
    """The panels one after another, for ever. Without animation, the first stays."""
    width = COLUMNS * CELL + 2 * MARGIN
    height = max(panel.count("\n") + 1 for panel in panels) * LINE + 2 * MARGIN
    frames = "\n".join(
        f'<g transform="translate({number * width})">{"".join(shapes(panel))}</g>'
        for number, panel in enumerate(panels)
    )
    count = len(panels)
    return f"""<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" \
viewBox="0 0 {width} {height}" role="img">
<title>shortlist demo: ten members, their gains, and the proven bound, as they change</title>
<style>
#reel {{ font: 15px Menlo, "DejaVu Sans Mono", "Liberation Mono", Consolas, monospace;
  fill: {COLOURS[7]}; animation: play {count * FRAME_SECONDS:g}s steps({count}) infinite }}
@keyframes play {{ to {{ transform: translateX(-{count * width}px) }} }}
@media (prefers-reduced-motion) {{ #reel {{ animation: none }} }}
.b {{ font-weight: bold }} .d {{ opacity: 0.6 }}
{" ".join(f".c{number} {{ fill: {colour} }}" for number, colour in enumerate(COLOURS))}
</style>
<rect width="{width}" height="{height}" rx="8" fill="#0d1117"/>
<g id="reel">
{frames}
</g>
</svg>
"""


if __name__ == "__main__":
    panels = record()
    # The run lasts 20 s. Take frames from its end, when the collection is full, in real time.
    step = max(1, round(FRAME_SECONDS * len(panels) / 20))
    PICTURE.write_text(picture(panels[:-step:step][-FRAMES:]), encoding="utf-8")
