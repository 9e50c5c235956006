"""Synchro's Universal Traffic Data Format (UTDF), in its combined file."""
