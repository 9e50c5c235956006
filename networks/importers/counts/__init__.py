"""Turning counts from a spreadsheet, as a scenario's demand."""

from roadside.networks.importers.counts.demand import apply_counts

__all__ = ["apply_counts"]
