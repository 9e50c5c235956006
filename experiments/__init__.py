"""Runs, results, sweeps, queueing theory and reports."""
