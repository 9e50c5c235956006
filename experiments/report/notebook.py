"""A result as a notebook shows it."""

from collections.abc import Iterable
from html import escape

import pandas as pd

_MOST_ROWS = 30


def notebook_html(title: str, notes: Iterable[str], *tables: pd.DataFrame) -> str:
    parts = [f"<p><strong>{escape(title)}</strong></p>"]
    parts += [f'<p style="color: #b36b00">{escape(note)}</p>' for note in notes]
    parts += [table.to_html(index=False, max_rows=_MOST_ROWS) for table in tables if len(table)]
    # The classes keep a name with two dollar signs from being set as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
