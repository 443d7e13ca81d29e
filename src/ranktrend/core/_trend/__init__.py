"""Trend in a panel of variables (Dietz and Killeen)."""
