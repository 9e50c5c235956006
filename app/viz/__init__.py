"""The visual server. Only `page`, `widget` and `server` need the `viz` extra."""
