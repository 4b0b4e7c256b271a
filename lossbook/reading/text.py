"""Text: ids and labels, and words from a list."""

import polars as pl

from ledger.core.fields import Field
from lossbook.reading import limits
from lossbook.reading.cells import as_text
from lossbook.reading.headers import folded
from lossbook.reading.spelling import Parsed

_SHORTENED = r"(?:^|-)[0-9](?:(?:[.,][0-9]+)?E\+[0-9]+|[.,][0-9]+e\+[0-9]+|[.,][0-9]+E[0-9]{2})(?:-|$)"
_LOST_DIGITS = "is a number that a spreadsheet has shortened, so digits are lost. Export the column as text."


def read_labels(cells: pl.Series) -> Parsed:
    parsed = Parsed(as_text(cells))
    if cells.dtype.is_float():
        parsed.reject(~cells.is_finite(), "is not text.")
        parsed.reject(cells.abs() >= 1e15, _LOST_DIGITS)
    # One pass over a clean column shows that it needs none of the others.
    if cells.dtype == pl.String and cells.str.contains(r'[^ -~]|^="|[0-9][eE][+0-9]').any():
        # ="007" is how an export keeps Excel from dropping the zeros.
        text = parsed.values = cells.str.normalize("NFC").str.replace(r'^="([^"]+)"$', "${1}")
        parsed.reject(text.str.contains(_SHORTENED), _LOST_DIGITS)
        parsed.reject(text.str.contains("\0", literal=True), "has a zero byte.")
    if (parsed.values.str.len_bytes() > limits.CELL_CHARACTERS).any():
        too_long = parsed.values.str.len_chars() > limits.CELL_CHARACTERS
        parsed.reject(too_long, f"is longer than {limits.CELL_CHARACTERS:,} characters.")
    return parsed


def read_choices(cells: pl.Series, field: Field, advice: str) -> Parsed:
    """In any case and spacing: "Written Off" is written_off."""
    text = as_text(cells)
    parsed = Parsed(text)
    if not text.is_in(field.choices).all():
        choices = {folded(choice): choice for choice in field.choices}
        meant = {word: choices.get(folded(word)) for word in text.drop_nulls().unique()}
        parsed.values = text.replace_strict(meant, default=None, return_dtype=pl.String)
        listed = " or ".join(filter(None, (", ".join(field.choices[:-1]), field.choices[-1])))
        parsed.reject(text.is_not_null() & parsed.values.is_null(), f"is not {listed}. {advice}".strip())
    return parsed
