"""The layout and the settings with which a file is to be read."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ledger.core.fields import Layout
from ledger.core.money import Currency
from ledger.policy.reading import FileSettings


@dataclass(frozen=True)
class Request:
    layout: Layout
    settings: FileSettings
    currency: Currency | None = None
    section: str = ""  # where the policy keeps `settings`; empty if the user has no such place
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    remembered: Mapping[str, str] = field(default_factory=dict)  # the readings of the last such file
    control: str = ""  # the money column by which rows that a filter leaves out are measured
    delimiter: str = ""  # detected when the file is opened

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
