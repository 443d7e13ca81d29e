"""Telling subjects that are numbered within their group from one that changed group."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core._measurements import Array


def refuse_switches(
    label: Array, first: Array, last: Array, name: Callable[[int], str], roles: Sequence[str]
) -> None:
    """Each entry is a label in one group, with the codes of its first and last time (-1: none)."""
    seen = np.flatnonzero(last >= 0)
    earliest_end = np.full(label.max(initial=0) + 1, last.max(initial=0))
    np.minimum.at(earliest_end, label[seen], last[seen])
    switched = seen[first[seen] > earliest_end[label[seen]]]
    if len(switched):
        place = " or ".join(roles).replace("strata", "stratum")
        raise ValueError(
            f"subject: {name(switched[0])} has all its times in one {place} before its times in "
            f"another, so it looks like one subject that changed {place.replace('group', 'arm')}. "
            f"Give each subject one {place}, "
            "such as the one it was assigned, or give different subjects different labels."
        )
