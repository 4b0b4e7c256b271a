"""Brings the manual up to date with the code. Run it with `make docs`."""

import re
import sys
from pathlib import Path

from docs.examples import with_output
from docs.tables import NO_MEANING, with_tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# Seals and recording times differ on every run, so a change in them alone leaves a page as it is.
_VARIES = re.compile(r"\b[0-9a-f]{64}\b|\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


def refreshed(page: Path) -> str:
    old = page.read_text(encoding="utf-8")
    new = with_output(with_tables(old), is_guide=page.parent.name == "guides")
    return old if _VARIES.sub("", new) == _VARIES.sub("", old) else new


def rows_without_meaning(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.endswith(f"| {NO_MEANING} |")]


def main() -> int:
    unfinished = []
    for page in PAGES:
        text, name = refreshed(page), page.relative_to(ROOT)
        if text != page.read_text(encoding="utf-8"):
            page.write_text(text, encoding="utf-8", newline="\n")
            print(f"Updated {name}")
        unfinished += (f"{name}: write the meaning of {row}" for row in rows_without_meaning(text))
    for line in unfinished:
        print(line, file=sys.stderr)
    return 1 if unfinished else 0


if __name__ == "__main__":
    sys.exit(main())
