"""Signs that a table does not hold what its roles say: subjects in two groups, or twins twice."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._reading.columns import as_names
from .._reading.messages import literal
from ..core._intrapair.entry_errors import flag_members_apart, is_entered_twice, members_are_copies
from ..core._measurements import Array
from ..core._notes import Note, flag
from ..core._ranks import count_distinct, tie_runs
from .batch import SUBJECT_LABELS, Batch, Roles


def between_groups(compute: Callable[[Batch], Any]) -> Callable[[Batch], Any]:
    """Add a note where the groups may be the same subjects, as in a crossover."""

    def checked(batch: Batch) -> Any:
        result = compute(batch)
        if SUBJECT_LABELS not in batch.codes:
            return result
        note = flag(Note.SAME_SUBJECT_LABELS, _most_labels_recur(batch))
        return replace(result, note=(result.note.T | note).T)

    return checked


def _most_labels_recur(batch: Batch) -> Array:
    """Whether over half of a unit's labels have a value in each of several groups."""
    present = batch.values.any(axis=2)
    label, group, _ = np.broadcast_arrays(
        batch.codes[SUBJECT_LABELS], batch.codes["group"], present
    )
    n_groups, width = count_distinct(group, present), np.int64(group.max(initial=0)) + 1
    cells = np.sort(np.where(present, label * width + group, -1), axis=1)
    # Each label stands once for each group that has it.
    labels = np.sort(np.where(np.diff(cells, prepend=-1) > 0, cells // width, -1), axis=1)
    start, stop = tie_runs(labels)
    everywhere = count_distinct(labels, stop - start == n_groups[:, None])
    return np.asarray((n_groups > 1) & (2 * everywhere > count_distinct(label, present)))


def check_entry(result: Any, batch: Batch) -> Any:
    values, members = batch.values, batch.names.members
    if is_entered_twice(values, batch.roles.group):
        raise ValueError(_entered_twice(batch.names))
    averaged = batch.duplicates in ("mean", "median")
    if averaged and members_are_copies(values, batch.roles.group):
        raise ValueError(
            "After merging, the members of a family are equal. If each pair is entered twice, once "
            "in reverse, each member was averaged with the other: use duplicates='first'."
        )
    if members is None:
        return result
    size = len(batch.labels["subject"])
    apart = flag_members_apart(values.reshape(len(values), values.shape[1] // size, size))
    return replace(result, note=(result.note.T | apart).T)


def _entered_twice(roles: Roles) -> str:
    members = roles.members
    message = (
        "The pairs seem to be entered twice, which would double the sample. "
        "Keep one of each by the pair's identifier"
    )
    if members is None:
        return f"{message}, so that each member has one row."
    lists = members.values() if isinstance(members, Mapping) else [members]
    keys = [f"df[{list(pair)!r}].apply(lambda x: frozenset(x.dropna()), axis=1)" for pair in lists]
    names = {role: [literal(n) for n in as_names(given, ())] for role, given in vars(roles).items()}
    del names["members"], names["censored"]
    # The two rows of a pair may each have the sex or age of their own first member.
    traits = [*names.pop("strata"), *names.pop("covariates")]
    keys += [name for others in names.values() for name in others]
    start = f"df.sort_values([{', '.join(traits)}])" if traits else "df"
    return (
        f"{message}, or without one:\n"
        f"df = {start}.loc[lambda df: df.groupby([{', '.join(keys)}], "
        "dropna=False, sort=False, observed=True).cumcount() % 2 == 0]"
    )
