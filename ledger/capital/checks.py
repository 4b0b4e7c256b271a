"""What a tape must give before its loans can be weighted."""

from datetime import date

import numpy as np
import polars as pl

from ledger.capital.terms import risk_parameter, with_policy_values
from ledger.core.errors import Problems
from ledger.core.sheet import Source
from ledger.core.stage import Stage
from ledger.findings import counted
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy
from valuation.capital.exposures import RATINGS

_LOANS_NAMED = 3
_CLASSES = "corporate, mortgage, revolving_retail or other_retail"


def check_capital(
    loans: pl.DataFrame, as_of: date, policy: Policy, source: Source, problems: Problems
) -> None:
    """Reports the inputs that [capital] needs and these live, staged tape rows lack."""
    settings = policy.capital
    if settings is None:
        return

    def report_missing(name: str, without: pl.DataFrame, remark: str) -> None:
        groups = without.select("loan_id", "line", "segment").sort("segment", "line")
        for (segment,), group in groups.group_by("segment", maintain_order=True):
            section = "[capital]" if segment is None else f'[capital] or [capital.segments."{segment}"]'
            advice = f"Give it on the tape, or add {name} under {section} in {policy.name}."
            problems.add(
                source.name, f"{_named(group)} no {name}{remark}. {advice}", column=source.header(name)
            )

    loans = with_policy_values(loans, settings)
    kind, performing = pl.col("exposure_class"), pl.col("booked_stage") != Stage.DEFAULTED
    report_missing("exposure_class", loans.filter(kind.is_null()), f" ({_CLASSES})")
    if settings.irb:
        portfolio = Portfolio.at(loans, as_of, policy)
        for name, needed in (("pd", performing), ("lgd", pl.lit(True))):
            unknown = np.isnan(risk_parameter(name, portfolio, settings))
            report_missing(name, loans.filter(unknown).filter(needed), ", which the IRB approach needs")
    elif settings.framework == "basel3":
        without = loans.filter(performing, kind == "mortgage", pl.col("ltv").is_null())
        report_missing("ltv", without, ", by which Basel III weights a mortgage")
    if settings.floor or not settings.irb:
        unknown_rating = loans.filter(
            kind == "corporate", ~pl.col("rating").str.to_uppercase().is_in(list(RATINGS))
        )
        advice = "Leave it empty for an unrated borrower, or translate it under [tape.values.rating]."
        message = pl.format(f'"{{}}" is not a rating such as BBB+ or Baa1. {advice}', "rating")
        problems.add_rows(source.name, unknown_rating, source.header("rating"), message)
    for key in sorted(settings.accounts.keys() - policy.accounts.keys()):
        problems.add(
            policy.name, f'there is no account "{key}". Add it under [accounts].', column="capital.accounts"
        )


def _named(loans: pl.DataFrame) -> str:
    first = ", ".join(f"{loan} (line {line})" for loan, line, _ in loans.head(_LOANS_NAMED).iter_rows())
    if loans.height == 1:
        return f"loan {first} has"
    more = f" and {counted(loans.height - _LOANS_NAMED, 'other')}" if loans.height > _LOANS_NAMED else ""
    return f"loans {first}{more} have"
