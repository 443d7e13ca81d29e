"""Figures of the data beside their tests, and of results. They need matplotlib."""

from ._functions import effects, growth, intrapair, trend

__all__ = ["effects", "growth", "intrapair", "trend"]
