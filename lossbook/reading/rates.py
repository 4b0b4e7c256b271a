"""Decides between percent and fraction for a whole column, and asks the user if neither fits."""

import polars as pl

from ledger.core.fields import Field
from lossbook.reading.numbers import Numbers
from lossbook.reading.spelling import BASIS_POINTS, FRACTION, PERCENT, Known, Question, first

_PLACES = {FRACTION: 0, PERCENT: 2, BASIS_POINTS: 4}


def to_fractions(numbers: Numbers, field: Field, known: Known) -> None:
    values = numbers.values
    signed = (values.is_null() & False) if numbers.marked is None else numbers.marked.fill_null(False)
    bare = ((values != 0) & ~signed).fill_null(False)
    reading: str | None
    if known.stated in _PLACES:
        reading = known.stated
    elif bare.any():
        reading = _decide(numbers, bare, bool(signed.any()), field, known)
    else:
        reading = PERCENT if signed.any() else known.remembered
    if numbers.reading:
        numbers.described = f"with a {numbers.reading}"
    numbers.reading = reading
    numbers.explicit = not bare.any()
    numbers.values = _shifted(values, _PLACES.get(reading or FRACTION, 0))
    if reading != PERCENT and signed.any():
        numbers.values = _shifted(values, 2).zip_with(signed, numbers.values)


def _shifted(values: pl.Series, places: int) -> pl.Series:
    """Moves the point and rounds once, so that 10.65% and 0.1065 are the same float."""
    if not places:
        return values + 0.0  # no negative zero
    distinct = values.unique().drop_nulls()
    parts = distinct.cast(pl.String).str.split_exact("e", 1).struct.unnest()
    exponents = parts[:, 1].cast(pl.Int32).fill_null(0) - places
    moved = (parts[:, 0] + "e" + exponents.cast(pl.String)).cast(pl.Float64) + 0.0
    return values.replace_strict(distinct, moved, default=None, return_dtype=pl.Float64)


def _decide(numbers: Numbers, bare: pl.Series, some_signed: bool, field: Field, known: Known) -> str:
    sizes = numbers.values.abs()
    median = sizes.filter(bare).median()
    assert isinstance(median, float)
    reading = PERCENT if median > 1 else FRACTION
    least, most = field.usual
    above_usual = bare & (sizes > most)
    formats: tuple[str, ...] = (PERCENT, FRACTION)
    if most * 100 < median <= (field.highest or 0) * 100:
        odd, formats = bare & (sizes >= median), (PERCENT, BASIS_POINTS)
        ambiguity = "is very high for a percentage, and so is most of its column."
    elif reading == PERCENT:
        odd = bare & (sizes < least * 100)
        ambiguity = "looks like a fraction, but most of its column is in percent."
        if not above_usual.any():
            odd, ambiguity = bare, "could be in percent or a fraction, and so could all of its column."
    elif above_usual.any():
        odd, ambiguity = above_usual, "looks like a percentage, but most of its column is in fractions."
    elif some_signed:
        odd, ambiguity = bare, "has no % sign, though others in its column do."
    elif "%" in known.header:
        odd, ambiguity = bare, "looks like a fraction, but the column's name says percent."
    else:
        return reading
    if not odd.any():
        return reading
    # The last tape's format can confirm the median's, but must never let 7.5 or 750 be read as 750%.
    too_high = BASIS_POINTS in formats or (reading == FRACTION and above_usual.any())
    if known.remembered == reading and not too_high:
        how = "percent" if reading == PERCENT else "fractions"
        numbers.notes.append(f"does not show by itself that it is in {how}, but the book's last tape was.")
    else:
        remedy = "Write every rate in the column with a % sign."
        numbers.question = Question(first(odd), ambiguity, formats, remedy)
    return reading
