"""Networks, signal programs and demand from SUMO."""
