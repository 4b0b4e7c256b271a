"""What a caller wants of a file."""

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
    delimiter: str = ""  # that the file proved to have, once it was opened

    def advice(self, table: str, key: str, *values: object, otherwise: str = "") -> str:
        """The policy line that settles a doubt, as a sentence; `otherwise` for a file that has no policy."""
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
