"""Tests and estimates of trend: `by_variable` for each series, and `joint` for a whole panel."""
