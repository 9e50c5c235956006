"""Who gets green. `strategies` decide, and the `cabinet` shows their decisions safely."""
