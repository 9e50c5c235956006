"""A bridge from a run to an NTCIP 1202 signal controller."""
