"""The wording that errors and warnings share."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd


class RankTrendWarning(UserWarning):
    """The result is right, but something was left out of it."""

    __module__ = "ranktrend"


def warn(message: str) -> None:
    """Warn at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("ranktrend."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RankTrendWarning, stacklevel=level)


def show(value: Any) -> str:
    plain = value.item() if isinstance(value, np.number | np.str_ | np.bool_) else value
    text = repr(plain) if isinstance(plain, str | tuple) else str(plain)
    return text if len(text) <= 60 else text[:57] + "..."


def some(values: Iterable[Any], most: int = 3) -> str:
    """The first few values, and how many more there are."""
    listed = list(values)
    shown = ", ".join(show(value) for value in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def literal(value: Any) -> str:
    """A label as code."""
    plain = value.item() if isinstance(value, np.number | np.character | np.bool_) else value
    return ("pd." if type(plain).__module__.startswith("pandas.") else "") + repr(plain)


# Keys in attrs: the code that must run before df[name] is this column, and where the data is from.
FIRST_STEP, FROM_ARRAY, FROM_SERIES = "ranktrend_step", "ranktrend_array", "ranktrend_series"
_FOR_A_TABLE = "\nThat is code for a table, which you get by df = data.to_dataframe().reset_index()"

Kind = Literal["pandas", "dask", "xarray"]


@dataclass(frozen=True)
class ColumnCode:
    """Writes the code for one column. It prints as `df['name']`."""

    name: Hashable = None
    first_step: str = ""
    # The module whose to_datetime and the like take this column.
    module: str = "pd"

    @classmethod
    def of(cls, column: pd.Series[Any]) -> ColumnCode:
        return cls(column.name, column.attrs.get(FIRST_STEP, ""))

    def __str__(self) -> str:
        return f"df[{literal(self.name)}]"

    @property
    def as_text(self) -> str:
        return f"{self}.astype('string')"

    def line(self, code: str) -> str:
        return f"\n{self.first_step}{code}"

    def assign(self, code: str) -> str:
        return self.line(f"{self} = {code}")

    def ordering(self) -> str:
        return self.assign(f"{self}.astype(pd.CategoricalDtype([...], ordered=True))")

    def as_steps(self) -> str:
        return self.assign(f"{self}.cat.codes.where({self}.notnull())")

    def replacing(self, words: Iterable[Any], fillings: Iterable[str]) -> str:
        pairs = [f"{literal(word)}: {new}" for word, new in zip(words, fillings, strict=False)]
        return self.assign(f"{self}.astype(object).replace({{{', '.join(pairs[:20])}}})")


# Text with code in it. It is a function, since the parsers see labels and not their column.
Advice = Callable[[ColumnCode], str]


@dataclass(eq=False, repr=False)
class InputError(ValueError):
    """Data that cannot be read. Each layer adds the fields that it knows on the way up."""

    cause: str
    remedy: Advice | None = None
    role: str | None = None
    column: ColumnCode | None = None
    kind: Kind = "pandas"
    # The errors of further columns, which are reported with this one.
    others: tuple[InputError, ...] = ()

    def __post_init__(self) -> None:
        errors = self, *self.others
        message = "\n".join(dict.fromkeys(error._describe(self.kind) for error in errors))
        needs_table = self.kind == "xarray" and any(error.remedy for error in errors)
        super().__init__(message + _FOR_A_TABLE if needs_table else message)

    def _describe(self, kind: Kind) -> str:
        role = f"{self.role}: " if self.role else ""
        where = f"in column {show(self.column.name)}, " if self.column else ""
        remedy = f" {self.remedy(self._code(kind))}" if self.remedy else ""
        return role + where + self.cause + remedy

    def _code(self, kind: Kind) -> ColumnCode:
        return replace(self.column or ColumnCode(), module="dd" if kind == "dask" else "pd")

    def __reduce__(self) -> tuple[Any, ...]:
        """dask pickles errors, and a closure cannot be pickled, so the remedy travels as text."""
        remedy = self.remedy and partial(_fixed_text, self.remedy(self._code(self.kind)))
        others = tuple(replace(error, kind=self.kind) for error in self.others)
        return InputError, (self.cause, remedy, self.role, self.column, self.kind, others)


def _fixed_text(text: str, column: ColumnCode) -> str:
    return text


def _as_input_error(error: Exception) -> InputError:
    return error if isinstance(error, InputError) else InputError(str(error))


@contextmanager
def in_column(role: str, column: pd.Series[Any]) -> Iterator[None]:
    """Give any error its role and its column."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise replace(_as_input_error(error), role=role, column=ColumnCode.of(column)) from None


@contextmanager
def advice_for(kind: Kind) -> Iterator[None]:
    """Tell any error which kind of object the user holds."""
    try:
        yield
    except InputError as error:
        raise replace(error, kind=kind) from None


class Complaints:
    """Gathers the errors of several columns, to report them all at once."""

    def __init__(self) -> None:
        self._errors: list[InputError] = []

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._errors.append(_as_input_error(error))

    def raise_any(self) -> None:
        if self._errors:
            raise replace(self._errors[0], others=tuple(self._errors[1:]))


def refuse(column: pd.Series[Any], message: str) -> NoReturn:
    """With a message that has code to mend this column."""
    raise ValueError(message + _FOR_A_TABLE if column.attrs.get(FROM_ARRAY) else message)
