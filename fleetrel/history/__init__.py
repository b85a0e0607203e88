"""Event frame -> checked histories -> per-system totals."""
