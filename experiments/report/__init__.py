"""Self-contained HTML reports and CSV files."""
