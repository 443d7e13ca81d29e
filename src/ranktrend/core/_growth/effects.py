"""By how much each two groups differ at each time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._effects.curves import fill_effects, group_sizes
from .._measurements import Array
from .._options import check_probability
from .._results import (
    Columns,
    GrowthEffectsResult,
    finish,
    store,
)
from . import cautions
from .dropout import check_dropout
from .pairwise import each_pair
from .study import Study


@dataclass(frozen=True)
class EffectOptions:
    confidence_level: float
    dropout: str | Mapping[Any, str]

    def __post_init__(self) -> None:
        check_probability("confidence_level", self.confidence_level)
        check_dropout(self.dropout)


def effects_by_time(study: Study, pairs: Array, options: EffectOptions) -> GrowthEffectsResult:
    def fill(columns: Columns, chunk: Study) -> None:
        for a, b, own in each_pair(columns, pairs):
            data = chunk.pair(a, b).follow_up()
            level, design = options.confidence_level, data.design
            errors = data.values.rounding_error(axis=2)
            fill_effects(own, data.ranked, data.values, errors, data.beyond, design, level)
            store(own, ..., group_sizes(data.values.present, design))
            caution = cautions.flag_design(data.values.any(axis=1), design)
            own["note"] |= (data.note | caution)[:, None]

    rows = len(pairs), study.n_times
    columns = study.run(GrowthEffectsResult, rows, fill)
    return finish(GrowthEffectsResult, columns, (*study.batch, *rows))
