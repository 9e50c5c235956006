"""The Markdown that the generated parts are made of."""

from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty if there are no rows."""
    lines = [_row(row) for row in rows]
    return "\n".join([_row(headings), f"|{'---|' * len(headings)}", *lines]) if lines else ""


def paragraphs(*texts: str) -> str:
    return "\n\n".join(text for text in texts if text)


def _row(cells: Sequence[str]) -> str:
    texts = (" ".join(cell.split()).removesuffix(".").replace("|", r"\|") for cell in cells)
    return f"| {' | '.join(texts)} |"
