"""The site's words for what messages say in the terms of the command line."""

import re

from reports.exports import EXPORTS

_TITLES = {
    "gl": "General ledger (CSV)",
    "audit": "Audit file (AICPA)",
    "fec": "FEC (France)",
    "quickbooks": "QuickBooks",
    "hledger": "hledger",
}
EXPORT_TITLES = {layout: _TITLES.get(layout, layout.capitalize()) for layout in EXPORTS}

_ON_THE_SITE = {
    r"`lossbook (reopen|reverse|post|overlay)\b[^`]*`": "the page Journals and corrections",
    r"Add (pd|lgd|ccf|paydown) under \[risk\] in .*?\.toml\.": "Give it with the risk figures.",
    r"Add a line such as risk_free = [\d.]+\.": "Give it with the risk figures.",
    r'add \w+ = "that name" under \[tape(\.with)?\.columns\]': "choose it with the columns",
    "--impairment-only": "“Impairment only”",
    r"export with --after (\d+)": r"export what was posted after batch \1",
    "export with --after": "export by batch",
    "its dates as --from and --as-of": "its first and last day",
    r"(codes|code and name,) with --policy": r"\1 in the policy",
    r"`lossbook check`": "the page Check for problems",
    r"`lossbook log`": "the page Batches",
    r"`lossbook report (\w+)[^`]*`": r"the report of \1",
    r"(with |Give )--as-of( DATE)?": r"\1the date of the close",
    r"(with|by) --with": "as the second file",
    r"--transactions( FILE)?": "a file of transactions",
}


def for_the_site(message: str) -> str:
    for pattern, words in _ON_THE_SITE.items():
        message = re.sub(pattern, words, message)
    return message


def utc(stored: str) -> str:
    return f"{stored[:10]} {stored[11:16]} UTC"
