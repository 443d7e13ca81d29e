"""Figures of the data beside their tests, and of results. They need matplotlib."""

from ._functions import change_point, effects, growth, intrapair, survival, trend

__all__ = ["change_point", "effects", "growth", "intrapair", "survival", "trend"]
