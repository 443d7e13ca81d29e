"""Scores that compare each two subjects over the time for which both were followed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._batches import CHUNK, slices
from .._groups.curves import Scored
from .._measurements import Array
from .cuts import Cuts, signs

# The most comparisons that are kept between two uses.
_KEPT = 1 << 26


@dataclass(frozen=True)
class OverCommonFollowUp(Scored):
    """In the `wanted` (unit, variable) of the chunk, a subject's signs against the others are
    those of the windows that they share. They take the place of its rank."""

    cuts: Cuts
    wanted: Array
    _kept: dict[tuple[int, int], list[tuple[slice, Array]]] = field(default_factory=dict)

    @cached_property
    def plain(self) -> Array:
        sums = self.signs(np.ones(self.slopes.shape)) * self.slopes * self.placed.present / 2
        return np.where(self.are_ranks[..., None], super().plain, sums)

    @property
    def are_ranks(self) -> Array:
        return np.asarray(~self.wanted[self.placed.ranked.units[:, None], self.placed.ranked.times])

    def signs(self, weight: Array) -> Array:
        ranked = self.placed.ranked
        found, weight = super().signs(weight), weight * ranked.present
        for row, place in np.argwhere(self.wanted[ranked.units[:, None], ranked.times]).tolist():
            for rows, tile in self._tiles(row, place):
                found[row, place, rows] = tile @ weight[row, place]
        return found

    def _tiles(self, row: int, place: int) -> Iterator[tuple[slice, Array]]:
        """Some subjects' signs against all those of their stratum."""
        ranked, kept = self.placed.ranked, self._kept
        if (row, place) in kept:
            yield from kept[row, place]
            return
        subjects, strata = ranked.subjects[row], ranked.design.strata
        has_room, tiles = (len(kept) + 1) * len(subjects) ** 2 <= _KEPT, []
        for rows in slices(len(subjects), len(subjects), 2 * CHUNK):
            gaps = self.cuts.differences(
                ranked.units[row], ranked.times[row, place], subjects[rows], subjects
            )
            tile = (
                signs(gaps)
                if strata is None
                else signs(gaps) * (strata[row, rows, None] == strata[row])
            )
            tiles += [(rows, tile)] * has_room
            yield rows, tile
        if has_room:
            kept[row, place] = tiles
