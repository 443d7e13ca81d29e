"""A check that the columns given as members hold the same quantity."""

import numpy as np

from .._measurements import Array, Measurements
from .._notes import Note, flag


def flag_members_apart(values: Measurements) -> Array:
    """The note for units of (unit, family, member) where two members' ranges do not overlap."""
    least = np.fmin.reduce(values.low, axis=1, initial=np.inf, dtype=float)
    most = np.fmax.reduce(values.high, axis=1, initial=-np.inf, dtype=float)
    held = values.present.any(axis=1)
    apart = np.where(held, least, -np.inf).max(axis=1) > np.where(held, most, np.inf).min(axis=1)
    return flag(Note.MEMBERS_DO_NOT_OVERLAP, apart)
