"""Working through a batch: in chunks of bounded size, and in buckets of one shape."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _limits as limits
from ._measurements import Array, Measurements, read_array, read_numbers, to_floats
from ._progress import portion
from ._results import Columns, blank_columns

# Both count array elements. A chunk outweighs Python's overhead; a tile stays in the cache.
CHUNK = 1 << 19
TILE = 1 << 16


def slices(count: int, cost: int, budget: int = CHUNK) -> Iterator[slice]:
    """Cut `count` items of `cost` elements each into slices of about `budget` elements."""
    step = max(budget // max(cost, 1), 1)
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def buckets(keys: Array) -> Iterator[tuple[Any, Array]]:
    """Each distinct number, or row of numbers, with the positions that hold it."""
    if not len(keys):
        return
    if (keys == keys[0]).all():
        yield keys[0], np.arange(len(keys))
        return
    flat = keys
    if keys.ndim == 2:
        flat = np.ascontiguousarray(keys).view(f"V{keys.shape[1] * keys.itemsize}")[:, 0]
    order = np.argsort(flat, kind="stable")
    ordered = flat[order]
    for positions in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1):
        yield keys[positions[0]], positions


def true_positions(mask: Array) -> Array:
    """The positions of the True entries of rows that all have equally many."""
    return np.nonzero(mask)[1].reshape(len(mask), -1)


def take_units(array: Array, batch: tuple[int, ...], units: slice) -> Array:
    """Some units of the flattened batch, without flattening the rest."""
    if len(batch) < 2:
        return (array if batch else array[None])[units]
    if array.flags.c_contiguous or not any(array.strides[: len(batch)]):
        return array.reshape(math.prod(batch), *array.shape[len(batch) :])[units]
    return array[np.unravel_index(np.arange(units.start, units.stop), batch)]


def float_chunks(
    values: Measurements, n_axes: int, cost: int
) -> Iterator[tuple[slice, Measurements]]:
    """The batch in flat pieces of float64."""
    batch = values.shape[:-n_axes]
    for units in slices(math.prod(batch), cost):
        yield units, values.map(partial(take_units, batch=batch, units=units)).as_floats()


def run_batch(
    result: type[Any],
    values: Measurements,
    n_axes: int,
    rows: tuple[int, ...],
    fill: Callable[..., None],
    *companions: Array | None,
    cost: int = 0,
) -> Columns:
    """Call `fill(columns, values, *companions)` on each chunk; the columns are (unit, *rows)."""
    batch = values.shape[:-n_axes]
    count = math.prod(batch)
    limits.ROWS.check(math.prod(rows))
    columns = blank_columns(result, count, *rows)
    for units, chunk in float_chunks(values, n_axes, max(cost, math.prod(values.shape[-n_axes:]))):
        with portion(units.start, len(chunk), count), np.errstate(all="ignore"):
            views = {name: column[units] for name, column in columns.items()}
            own = (None if c is None else take_units(c, batch, units) for c in companions)
            fill(views, chunk, *own)
    return columns


def read_labels(role: str, given: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    """Labels as codes in sorted order, broadcast to `shape`, whose last axis runs over `what`."""
    labels, mask = read_array(given)
    if labels.shape not in (shape, shape[-1:]):
        raise ValueError(
            f"{role} must have one label per {what}, shape {shape[-1:]}, got {labels.shape}."
        )
    if mask is not None or (labels != labels).any() or (labels.dtype == object and None in labels):
        raise ValueError(f"{role} has missing labels. Leave those {what}s out.")
    codes = np.unique(labels, return_inverse=True)[1]
    return np.broadcast_to(codes.reshape(labels.shape), shape)


def read_covariates(given: ArrayLike | None, shape: tuple[int, ...], what: str) -> Array | None:
    """Numbers broadcast to (*shape, covariate), where the last axis of `shape` runs over `what`."""
    if given is None:
        return None
    numbers = to_floats(read_numbers(given, "covariates"))
    if numbers.shape[:-1] not in (shape, shape[-1:]) and numbers.shape in (shape, shape[-1:]):
        numbers = numbers[..., None]
    if numbers.shape[:-1] not in (shape, shape[-1:]):
        raise ValueError(
            f"covariates must have the shape ({what},), ({what}, covariate) or (..., {what}, "
            f"covariate), with {shape[-1]} {what}s, got {np.shape(given)}."
        )
    return np.broadcast_to(numbers, (*shape, numbers.shape[-1])) if numbers.shape[-1] else None
