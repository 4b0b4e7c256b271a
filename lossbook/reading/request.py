"""The layout and the settings with which a file is to be read."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from ledger.core.fields import Layout
from ledger.core.money import Currency
from ledger.policy.reading import FileSettings
from lossbook.reading.spelling import ALL_UNITS, SCIENTIFIC, Known, parts_of


@dataclass(frozen=True)
class Request:
    layout: Layout
    settings: FileSettings
    currency: Currency | None = None
    section: str = ""  # where the policy keeps `settings`; empty if the user has no such place
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    remembered: Mapping[str, str] = field(default_factory=dict)  # the readings of the last such file
    control: str = ""  # the money column by which rows that a filter leaves out are measured
    looks_like: Callable[[str], str | None] | None = None  # the column that an unused header suggests
    last: str = Known.last  # in words, the file whose readings are `remembered`
    as_of: date | None = None  # what an expression sees under that name, if the file has no such column
    delimiter: str = ""  # detected when the file is opened

    def known(self, column: str, header: str = "", elsewhere: Collection[str] = ()) -> Known:
        parts = self._format_of(column)
        stated = next((part for part in parts if part not in (*ALL_UNITS, SCIENTIFIC)), None)
        unit = next((part for part in parts if part in ALL_UNITS), None)
        remembered = self.remembered.get(column)
        return Known(header, stated, remembered, elsewhere, "", unit, SCIENTIFIC in parts, self.last)

    def formats_with(self, column: str, answers: Iterable[str]) -> list[str]:
        """The column's format with each answer added, so that advice keeps what the policy has said."""
        kept = [part for part in self._format_of(column) if part in (*ALL_UNITS, SCIENTIFIC)]
        stated = self.known(column).stated
        return [
            ", ".join([*([stated] if stated and one in (*ALL_UNITS, SCIENTIFIC) else []), one, *kept])
            for one in answers
        ]

    def _format_of(self, column: str) -> list[str]:
        return parts_of(self.settings.formats[column]) if column in self.settings.formats else []

    def advice(self, table: str, key: str, *values: object, otherwise: str = "") -> str:
        """A sentence with the policy line that resolves an ambiguity; `otherwise` if there is no policy."""
        if not self.section:
            return otherwise
        lines = " or ".join(f"{toml_key(key)} = {toml_value(value)}" for value in values)
        return f"Add {lines} under {self.table(table)}."

    def table(self, name: str = "") -> str:
        return f"[{self.section}.{name}]" if self.section and name else f"[{self.section or name}]"


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: object) -> str:
    """Text or a number. JSON escapes all that TOML must, but for the delete character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
