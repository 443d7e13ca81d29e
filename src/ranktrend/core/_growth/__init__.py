"""Differences between groups of growth curves (Koziol)."""
