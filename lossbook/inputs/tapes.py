"""Reads and checks a tape."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from ledger.core.errors import BadInput, Problems
from ledger.findings import Code, counted
from ledger.policy import Policy
from ledger.policy.parse import line_of
from ledger.tape import Tape, tape_layout
from ledger.tape.prepare import tapes_of
from lossbook.inputs.fire_standard import fire_settings, is_fire
from lossbook.inputs.tape_names import SYNONYMS
from lossbook.reading import Data
from lossbook.reading.headers import header_keys
from lossbook.reading.request import Request
from lossbook.reading.settings import faults_in_settings
from lossbook.reading.sheet import Reading, read_cells
from lossbook.reading.sources import open_cells


def read_tapes(
    data: Data,
    policy: Policy,
    as_of: date | None,
    consequence: str = "",
    remembered: Mapping[str, str] | None = None,
) -> list[Tape]:
    """One tape for each date up to `as_of`, oldest first; or every problem at once.

    `remembered` has the readings of the book's last tape.
    """
    problems = Problems()
    reading = read_tape_file(data, policy, problems, remembered)
    tapes = checked_tapes(reading, as_of, policy, problems)
    problems.raise_if_any(consequence)
    if not tapes:
        raise BadInput(f"{reading.source.name} has no rows.")
    return tapes


def read_tape_file(
    data: Data, policy: Policy, problems: Problems, remembered: Mapping[str, str] | None = None
) -> Reading:
    layout = tape_layout(policy)
    request = Request(
        layout, policy.tape, policy.money, "tape", SYNONYMS, remembered or {}, control="balance"
    )
    _refuse_bad_settings(request, policy)
    cells = open_cells(data, request, header_keys(request.layout, request.settings, SYNONYMS))
    if is_fire(cells):
        settings, notes = fire_settings(cells, request.layout, request.settings)
        request = replace(request, settings=settings, synonyms={})
        cells = replace(cells, form="FIRE loans", notes=tuple(notes))
    reading = read_cells(cells, request, problems)
    if "balance" not in reading.rows and reading.ignored:
        # Otherwise a balance column with an unmapped name would be ignored silently.
        note = (
            "No column was read as balance, so each loan owes what its schedule says. "
            f"{counted(len(reading.ignored), 'column was', 'columns were')} ignored: see `lossbook check`."
        )
        reading = replace(reading, notes=(*reading.notes, note))
    return reading


def checked_tapes(reading: Reading, as_of: date | None, policy: Policy, problems: Problems) -> list[Tape]:
    if reading.is_ambiguous:
        return []
    if not reading.rows.height and reading.notes and not problems:
        # With missing = "repaid", a filter that matches nothing would repay the whole book.
        problems.add(reading.source.name, f"No rows are left. {' '.join(reading.notes)}")
        return []
    return tapes_of(reading, as_of, policy, problems)


def _refuse_bad_settings(request: Request, policy: Policy) -> None:
    problems = Problems(Code.BAD_POLICY)
    for path, message in faults_in_settings(request):
        key = ["tape", *path]
        problems.add(policy.name, message, line=line_of(policy.text, key), column=".".join(key))
    problems.raise_if_any()
