"""The docs' tables of run options and measures, from their declarations.

`python -m roadside.reference docs/running.md` rewrites them.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from roadside.agents.measures import MEASURES
from roadside.agents.options import OPTIONS, Option
from roadside.networks.atomic import open_atomic


def with_current_tables(page: str) -> str:
    """The page, with a fresh table under each of the comments `<!-- options -->` and so on."""
    tables = {
        "options": _table(
            ("In Python", "Flag", "Default", "Meaning"),
            (_option_row(name, option) for name, option in OPTIONS.items()),
        ),
        "measures": _table(
            ("Key", "Meaning"), ((f"`{name}`", m.meaning) for name, m in MEASURES.items())
        ),
    }
    marked = rf"(<!-- ({'|'.join(tables)}) -->\n)(?:\|.*\n)*"
    return re.sub(marked, lambda found: found[1] + tables[found[2]], page)


def _option_row(name: str, option: Option) -> tuple[str, ...]:
    return (
        f"[`{name}`]({option.see})" if option.see else f"`{name}`",
        f"`{option.usage}`" if option.usage else "",
        option.default_text,
        option.meaning.removesuffix("."),
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (headings, *rows)]
    lines = [f"| {line} |\n" for line in lines]
    return "".join([lines[0], f"|{'---|' * len(headings)}\n", *lines[1:]])


if __name__ == "__main__":
    path = Path(sys.argv[1])
    text = with_current_tables(path.read_text(encoding="utf-8"))
    with open_atomic(path) as file:
        file.write(text)
