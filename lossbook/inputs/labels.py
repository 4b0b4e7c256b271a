"""Labels that split one group into two, by a slip of case or spacing."""

from ledger.core.errors import Problems
from ledger.core.sheet import Sheet
from ledger.tape.completion import loosely


def name_labels_spelt_two_ways(sheet: Sheet, column: str, problems: Problems) -> None:
    """For a file that has gaps. In a whole one, such labels are taken to differ on purpose."""
    spellings: dict[str, str] = {}
    for label, line in sheet.rows.unique(column, keep="first", maintain_order=True)[column, "line"].rows():
        if (other := spellings.setdefault(loosely(label), label)) != label:
            message = f'"{label}" is also spelt "{other}". If they are the same, spell them alike.'
            problems.add(sheet.source.name, message, line=line, column=sheet.source.header(column))
