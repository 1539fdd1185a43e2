"""Several fields in one flag, as in `--vector-field x,y` or `--vector-field e0..e383`."""

import re

_RANGE = re.compile(r"(?P<stem>(?:.*\D)?)(?P<first>\d{1,9})\.\.(?P=stem)(?P<last>\d{1,9})")


def parse_columns(text: str, limit: int) -> list[str]:
    """The paths that a text names, or raise ValueError.

    >>> parse_columns("size, e08..e10", 100)
    ['size', 'e08', 'e09', 'e10']
    """
    paths: list[str] = []
    for part in map(str.strip, text.split(",")):
        if not (ends := _RANGE.fullmatch(part)):
            paths.append(part)
            continue
        numbers = range(int(ends["first"]), int(ends["last"]) + 1)
        if not numbers:
            raise ValueError(f"--vector-field: the range {part} must rise, as in e0..e383")
        if len(paths) + len(numbers) > limit:
            raise ValueError(f"--vector-field: more than {limit:,} fields (--max-dimensions)")
        paths += [f"{ends['stem']}{number:0{len(ends['first'])}}" for number in numbers]
    return paths
