"""Limits on the size of input files, set above what lenders need. The manual states each."""

from ledger.core.errors import BadInput

GIGABYTE = 10**9

FILE_BYTES = 16 * GIGABYTE  # on disk, and again once gzip is unpacked
WHOLE_FILE_BYTES = GIGABYTE  # JSON and pipes, which are held in memory
WORKBOOK_BYTES = 4 * GIGABYTE  # unpacked
WORKBOOK_CELLS = 110_000_000  # in the rectangle that a sheet's cells span
WORKBOOK_EMPTY_CELLS = 10_000_000  # in all its sheets, and a further ten for each that is filled
# A compressed file may hold this much, and so many times its own size more. So a small one costs little.
UNPACKED_BYTES, UNPACKED_TIMES = 20_000_000, 100
PARQUET_TIMES = 300  # it packs loans that differ only in their ids into a third of a byte each
POLICY_BYTES = 10**7
ROWS = 20_000_000
LINES = 2 * ROWS  # of text, blank ones included
COLUMNS = 2_000
CELL_CHARACTERS = 1_000  # in a column that is read
LINE_BYTES = 4_000_000
TITLE_LINES = 100
FOOTER_LINES = 50
MISFIT_LINES = 1_000  # with the wrong number of cells; after so many, reading stops


def refuse_above(limit: int, found: int, name: str, what: str) -> None:
    if found > limit:
        raise BadInput(f"{name} has more than {limit:,} {what}, which is the most that Lossbook reads.")


def refuse_unpacking(packed: int, unpacked: int, name: str, remedy: str, times: int = UNPACKED_TIMES) -> None:
    if unpacked > UNPACKED_BYTES + times * packed:
        raise BadInput(
            f"{name} unpacks to more than {times} times its size, so it is nearly all repetition. "
            f"If it is the right file, {remedy}."
        )
