"""The two ways that work is turned down, and the problems that bad input carries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from ledger.findings import Code, Finding, by_line, counted, rows_of

_MOST_PROBLEMS_SHOWN = 50
_MOST_REPEATS_SHOWN = 3


class LossbookError(Exception):
    """Anything that Lossbook turns down. The message says why and what to do."""

    _code = Code.REFUSED
    _findings: Sequence[Finding] = ()

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(self._findings or [Finding(self._code, str(self))])


class Refused(LossbookError):
    """The books refuse the request, or a check of them fails."""

    def __init__(self, message: str = "", findings: Sequence[Finding] = ()) -> None:
        super().__init__(message)
        self._findings = findings


class BadInput(LossbookError):
    """A file or an argument is wrong. `problems` has `file line column message` for each fault."""

    _code = Code.BAD_INPUT

    def __init__(
        self, message: str, problems: pl.DataFrame | None = None, findings: Sequence[Finding] = ()
    ) -> None:
        super().__init__(message)
        self.problems = Problems().frame() if problems is None else problems
        self._findings = findings


class LossbookWarning(UserWarning):
    """A figure was given, but it may not be the one that was meant."""


@dataclass(frozen=True)
class Problems:
    """Collects errors under one code, so that all of them are reported at once."""

    code: Code = Code.BAD_INPUT
    findings: list[Finding] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.findings)

    def under(self, code: Code) -> "Problems":
        """Adds to the same collection, under another code."""
        return Problems(code, self.findings)

    def add(self, file: str, message: str, *, line: int | None = None, column: str | None = None) -> None:
        self.add_rows(file, pl.DataFrame({"line": [line]}), column, pl.lit(message))

    def add_rows(self, file: str, rows: pl.DataFrame, column: str | None, message: pl.Expr) -> None:
        """One problem for each of `rows`, which have a `line` column."""
        if rows.height:
            found = rows_of(rows, message=message)
            self.findings.append(Finding(self.code, found["message"][0], found, file, column))

    def extend(self, findings: Iterable[Finding]) -> None:
        self.findings.extend(findings)

    def frame(self) -> pl.DataFrame:
        """Every problem, by file and line. A cell's first fault hides those that follow from it."""
        found = by_line(self.findings).drop("code").unique(maintain_order=True)
        in_a_cell = pl.col("line").is_not_null() & pl.col("column").is_not_null()
        found = found.filter(~in_a_cell | pl.struct("file", "line", "column").is_first_distinct())
        return found.sort("file", "line", nulls_last=True, maintain_order=True)

    def lines(self, file: str) -> pl.Series:
        """The lines of a file that have a fault so far."""
        return self.frame().filter(file=file)["line"].drop_nulls()

    def raise_if_any(self, consequence: str = "") -> None:
        if self:
            found = self.frame()
            raise BadInput(_describe(found, consequence), found, self.findings)


def _describe(found: pl.DataFrame, consequence: str) -> str:
    lines = []
    for (file,), problems in found.group_by("file", maintain_order=True):
        lines.append(f"{file} has {counted(problems.height, 'problem')}. {consequence}".rstrip())
        # A fault that fills a column must not push the other faults out of sight.
        repeat = pl.int_range(pl.len()).over("column", "message")
        turn = pl.int_range(pl.len()).over("column", pl.col("line").is_null())
        fresh = problems.with_row_index().filter(repeat < _MOST_REPEATS_SHOWN)
        shown = fresh.sort(repeat, turn, "index").head(_MOST_PROBLEMS_SHOWN).sort("index")
        for line, column, message in shown.select("line", "column", "message").iter_rows():
            place = ", ".join(part for part in (line and f"line {line}", column) if part)
            lines.append(f"  {place}: {message}" if place else f"  {message}")
        if problems.height > shown.height:
            lines.append(f"  ... and {problems.height - shown.height:,} more.")
    return "\n".join(lines)
