"""Count distributions, uncertainty, backtests and planning."""
