"""Decides between percent and fraction for a whole column, and asks the user if neither fits."""

from dataclasses import replace

import polars as pl

from ledger.core.fields import Field
from ledger.policy.reading import unmixing_advice
from lossbook.reading.numbers import Numbers, shifted
from lossbook.reading.spelling import BASIS_POINTS, FRACTION, PERCENT, Known, Question, first
from lossbook.reading.units import names_basis_points, periods_a_year, to_annual

_PLACES = {FRACTION: 0, PERCENT: 2, BASIS_POINTS: 4}


def to_fractions(numbers: Numbers, field: Field, known: Known, column: str) -> None:
    values, periods = numbers.values, periods_a_year(numbers, field, known)
    if periods > 1:  # so that 0.8 a month is asked about, and not read as 80%
        least, most = field.usual
        highest = field.highest and field.highest / periods
        field = replace(field, usual=(least / periods, most * 3 / periods), highest=highest)
    signed = (values.is_null() & False) if numbers.marked is None else numbers.marked.fill_null(False)
    bare = ((values != 0) & ~signed).fill_null(False)
    reading: str | None
    if known.stated in _PLACES:
        reading = known.stated
    elif bare.any() and names_basis_points(known.header):
        reading = BASIS_POINTS
        numbers.notes.append("was read in basis points, as its name says.")
    elif bare.any() and not numbers.question:
        reading = _decide(numbers, bare, bool(signed.any()), field, known, column)
    else:
        reading = PERCENT if signed.any() else known.remembered
    if numbers.reading:
        numbers.described = f"with a {numbers.reading}"
    numbers.reading = reading
    numbers.explicit = not bare.any()
    numbers.values = shifted(values, _PLACES.get(reading or FRACTION, 0))
    if reading != PERCENT and signed.any():
        numbers.values = shifted(values, 2).zip_with(signed, numbers.values)
    if periods > 1:
        numbers.values = to_annual(numbers.values, periods, field)
        numbers.described = ", ".join(filter(None, (numbers.described, known.unit)))


def _decide(
    numbers: Numbers, bare: pl.Series, some_signed: bool, field: Field, known: Known, column: str
) -> str:
    sizes = numbers.values.abs()
    median = sizes.filter(bare).median()
    assert isinstance(median, float)
    reading = PERCENT if median > 1 else FRACTION
    least, most = field.usual
    above_usual = bare & (sizes > most)
    formats: tuple[str, ...] = (PERCENT, FRACTION)
    if known.computed and reading == PERCENT:  # a ratio of 3.65 is a payday loan's 365%
        ambiguity = "was computed, and could be in percent or a fraction."
        numbers.question = Question(first(bare & (sizes > 1)), ambiguity, formats, "")
        return reading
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
        numbers.notes.append(f"does not show by itself that it is in {how}, but {known.last} was.")
    else:
        remedy = "Write every rate in the column with a % sign."
        is_mixed = above_usual.any() and (bare & (sizes < 1)).any() and field.annual and not known.unit
        also = f"If it has both, {unmixing_advice(column, known.header)}" if is_mixed else ""
        numbers.question = Question(first(odd), ambiguity, formats, remedy, also)
    return reading
