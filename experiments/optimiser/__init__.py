"""Finds a better timing plan: from theory first, and then by simulation."""
