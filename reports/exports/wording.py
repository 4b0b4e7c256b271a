"""What exports call a batch and a journal, and how they keep users' text from breaking a layout."""

from collections.abc import Iterable, Iterator
from urllib.parse import quote

import polars as pl

from ledger.format.batch import Batch
from reports.formats.tidy import formula_safe

# Control characters, and the others that some programs take for the end of a line.
_UNPRINTABLE = [*map(chr, [*range(0x20), *range(0x7F, 0xA0)]), "\u2028", "\u2029"]

_MOVEMENT_WORDS = pl.col("movement").str.replace_all("_", " ")
MOVEMENT_LABEL = _MOVEMENT_WORDS.str.head(1).str.to_uppercase() + _MOVEMENT_WORDS.str.slice(1)
LINE_DESCRIPTION = pl.coalesce("memo", MOVEMENT_LABEL)


def batch_title(batch: Batch) -> str:
    if batch.kind == "close":
        return f"Close of {batch.date}"
    what = "Management overlay" if batch.kind == "overlay" else "Manual journal"
    what = f"Reversal of batch {batch.reverses}" if batch.reverses else what
    return f"{what}: {batch.reason}"


def reference(batch: pl.Expr, *within: str) -> pl.Expr:
    """LB3 is batch 3, and LB3-17 its 17th journal. A spreadsheet would take a bare 3-17 for a date."""
    return "LB" + pl.concat_str(batch, *within, separator="-")


def escaped(text: pl.Expr, reserved: str) -> pl.Expr:
    """For layouts that cannot quote: text on one line and without `reserved`, percent-encoded as in a URL.

    Two different texts never come out the same, so two loans cannot merge.
    """
    codes = {character: quote(character, safe="") for character in [*_UNPRINTABLE, *reserved]}
    return text.str.replace_all("%([0-9A-Fa-f]{2})", "%25${1}").str.replace_many(codes)


def csv_parts(header: Iterable[str], frames: Iterable[pl.DataFrame], separator: str = ",") -> Iterator[bytes]:
    """RFC 4180 in UTF-8, with no cell that a spreadsheet would run."""
    columns = list(header)
    yield separator.join(columns).encode() + b"\r\n"
    for frame in frames:
        safe = frame.select(
            formula_safe(pl.col(name)).alias(name) if frame.schema[name] == pl.String else name
            for name in columns
        )
        yield safe.write_csv(include_header=False, separator=separator, line_terminator="\r\n").encode()
