"""Figures of the data beside their tests. They need matplotlib."""

from ._functions import growth, intrapair, trend

__all__ = ["growth", "intrapair", "trend"]
