"""Working through a batch of units: in chunks of bounded size, with a progress bar.

No result may depend on the rest of its batch, so random draws are hashed from a unit's own data.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from . import _capacity as capacity
from ._measurements import Array, Measurements
from ._results import Columns, Result, blank_columns, finish

# Sizes in array elements. A chunk is large enough to make Python's overhead negligible, and a tile
# is small enough to stay in the processor's cache.
CHUNK = 1 << 19
TILE = 1 << 16


class _Batched(Protocol):
    @property
    def batch(self) -> tuple[int, ...]: ...


T = TypeVar("T")
Units = TypeVar("Units", bound=_Batched)


def slices(count: int, cost: int, budget: int = CHUNK) -> Iterator[slice]:
    """Cut `count` items of `cost` elements each into slices of about `budget` elements."""
    step = max(budget // max(cost, 1), 1)
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def buckets(keys: Array) -> Iterator[tuple[Any, Array]]:
    """Group positions by their key, which is a number or a row of numbers."""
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


def distinct_rows(*parts: Array) -> tuple[Array, Array]:
    """The first of each kind of row that these arrays have side by side, and each row's kind."""
    keys = np.hstack([part.reshape(len(part), -1) for part in parts], dtype=float)
    rows = np.ascontiguousarray(keys).view(f"V{keys[0].nbytes}")[:, 0]
    _, first, kind = np.unique(rows, return_index=True, return_inverse=True)
    return first, kind


def true_positions(mask: Array) -> Array:
    """The positions of the True entries of rows that all have equally many."""
    return np.nonzero(mask)[1].reshape(len(mask), -1)


def run(
    result: type[Result],
    study: Units,
    rows: tuple[int, ...],
    fill: Callable[[Columns, Units], None],
    cost: int,
) -> Result:
    """Analyse all units of a study, by calling `fill(columns, chunk)` on one chunk at a time.

    `cost` is the number of array elements that one unit needs. In a chunk the batch axes are
    flattened into one, and the columns are arrays (unit, *rows), or (unit, 1) without rows. Every
    array in the study's fields must start with its batch axes.
    """
    count = math.prod(study.batch)
    capacity.ROWS.check(math.prod(rows))
    columns = blank_columns(result, count, *(rows or (1,)))
    for units in slices(count, cost):
        with portion(units.start, units.stop - units.start, count), _numpy_settings():
            views = {name: column[units] for name, column in columns.items()}
            fill(views, take_units(study, study.batch, units))
    return finish(result, columns, study.batch + rows)


@contextmanager
def _numpy_settings() -> Iterator[None]:
    """NaN is a result like any other. Rows longer than numpy's buffer are not copied into it."""
    size = np.setbufsize(512)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        np.setbufsize(size)


def take_units(part: Any, batch: tuple[int, ...], units: slice) -> Any:
    """Some units of the flattened batch, without flattening the rest."""
    if isinstance(part, Measurements):
        return part.map(lambda bound: take_units(bound, batch, units)).as_floats()
    if is_dataclass(part) and not isinstance(part, type):
        taken = {f.name: take_units(getattr(part, f.name), batch, units) for f in fields(part)}
        return replace(part, **taken)
    if not isinstance(part, np.ndarray):
        return part
    if len(batch) < 2:
        return (part if batch else part[None])[units]
    if part.flags.c_contiguous or not any(part.strides[: len(batch)]):
        return part.reshape(math.prod(batch), *part.shape[len(batch) :])[units]
    return part[np.unravel_index(np.arange(units.start, units.stop), batch)]


class _Share(NamedTuple):
    """The part of the progress bar that belongs to the current portion of the work."""

    bar: Any
    start: float
    length: float


_current: ContextVar[_Share | None] = ContextVar("ranktrend_progress", default=None)


@contextmanager
def progress_bar(show: bool, title: str) -> Iterator[None]:
    if not show:
        yield
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from error
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=title, bar_format=layout, miniters=0) as bar:
        token = _current.set(_Share(bar, 0.0, 1.0))
        try:
            yield
            report(1.0)
        finally:
            _current.reset(token)


def report(fraction: float) -> None:
    """Move the progress bar to this fraction of the current portion."""
    share = _current.get()
    if share is not None:
        position = min(share.start + fraction * share.length, 1.0)
        share.bar.update(max(position - share.bar.n, 0.0))


@contextmanager
def portion(done: int, size: int, total: int) -> Iterator[None]:
    """Within this block, progress refers to `size` of `total` items, after the `done` ones."""
    share = _current.get()
    if share is None or not total:
        yield
        return
    step = share.length / total
    # An error needs no clean-up here, since `progress_bar` ends the whole.
    _current.set(_Share(share.bar, share.start + done * step, size * step))
    yield
    report(1.0)
    _current.set(share)


def in_portions(items: Iterable[T], size: Callable[[T], int], total: int) -> Iterator[T]:
    """Yield each item, and move the progress bar by its size."""
    done = 0
    for item in items:
        with portion(done, size(item), total):
            yield item
        done += size(item)


def mix(numbers: Array) -> Array:
    """The SplitMix64 hash (Steele, Lea and Flood 2014). The hash of 0 is 0."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return np.asarray(mixed ^ (mixed >> np.uint64(31)))


def short_hash(numbers: Array) -> Array:
    """A 28-bit hash as floats, whose sums are exact and so do not depend on their order."""
    return (mix(numbers) >> np.uint64(36)).astype(float)


def uniform(digests: Array, seed: int, shape: tuple[int, ...]) -> Array:
    """Draws from [0, 1), (unit, *shape), given a hash of each unit's data."""
    start = mix(digests + np.random.SeedSequence(seed).generate_state(1, np.uint64))
    cells = start[:, None] + np.arange(math.prod(shape), dtype=np.uint64)
    return np.asarray((mix(cells) >> np.uint64(34)) / 2**30).reshape(len(digests), *shape)
