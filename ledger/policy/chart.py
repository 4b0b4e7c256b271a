"""The policy's [accounts] section: the lender's own codes and names, and accounts of its own."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field

from ledger.core.accounts import RESERVED_PREFIX, STANDARD_CHART, ChartLine, Kind
from ledger.policy.section import Section

_Label = Annotated[str, Field(min_length=1, max_length=200)]


class AccountSettings(Section):
    code: Annotated[_Label, BeforeValidator(lambda code: str(code) if type(code) is int else code)] | None = (
        None
    )
    name: _Label | None = None
    kind: Kind | None = None


def chart_of(accounts: Mapping[str, AccountSettings]) -> dict[str, ChartLine]:
    """The standard accounts under the lender's codes and names, then those that it adds."""
    chart = {line.key: line for line in STANDARD_CHART.values()}
    for key, given in accounts.items():
        if key not in chart:
            if key.startswith(RESERVED_PREFIX):
                raise ValueError(
                    f'"{key}" is not a standard account, and keys that begin with "{RESERVED_PREFIX}" are '
                    "kept for those of later versions. Choose another key"
                )
            if given.kind is None:
                raise ValueError(
                    f'"{key}" is not a standard account. To add it, give its kind: asset, liability, equity, '
                    'revenue or expense. A key with a dot needs quotes: [accounts."loans.allowance"]'
                )
            if not re.fullmatch(r"[a-z][a-z0-9_.]{0,62}", key):
                raise ValueError(f'the key "{key}" may hold only small letters, digits, dots and underscores')
            chart[key] = ChartLine(key, key, key.replace("_", " ").capitalize(), given.kind)
        line = chart[key]
        if given.kind not in (None, line.kind):
            raise ValueError(f'"{key}" is a standard account of the kind {line.kind}, which cannot change')
        chart[key] = replace(line, code=given.code or line.code, name=given.name or line.name)
    return chart
