"""The visual server. `server`, `page`, `cell`, `controls` and `widget` need the `viz` extra."""
