"""Every figure of loss and exposure that a history gives, by group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from ledger.credit.charge_offs import Period, charge_off_rate, periods_of
from ledger.credit.exposure import conversion_factors, paydown_rates, prepayment_rates
from ledger.credit.figures import Figure, Measure
from ledger.credit.history import By, History
from ledger.credit.lives import Spells
from ledger.credit.workouts import Workouts, workouts_of
from ledger.findings import Code, Finding

MEASURE_NAMES: dict[Measure, str] = {
    "net_charge_off_rate": "net charge-off rate",
    "lgd": "LGD",
    "cure_rate": "cure rate",
    "prepayment": "prepayment rate",
    "paydown": "paydown",
    "ccf": "conversion factor",
}


@dataclass(frozen=True)
class Losses:
    history: History
    by: By
    periods: Sequence[Period]
    workouts: Sequence[Workouts]
    figures: Sequence[Figure]

    def figure(self, group: str, measure: Measure) -> Figure | None:
        return next((one for one in self.figures if (one.group, one.measure) == (group, measure)), None)

    def bounds(self, *measures: Measure) -> Iterator[Finding]:
        for measure in measures or MEASURE_NAMES:
            bounds = [one for one in self.figures if one.measure == measure and one.bound is not None]
            if bounds:
                listed = ", ".join(f"{one.group} ({one.why})" for one in bounds)
                yield Finding(
                    Code.THIN_HISTORY, f"the {MEASURE_NAMES[measure]} is an upper bound for: {listed}."
                )


def losses_of(history: History, by: By, confidence: float, spells: Spells | None) -> Losses:
    """`spells` give prepayment, where the history has the terms to tell it from maturity."""
    periods, workouts = (
        (periods_of(history, by), workouts_of(history, by)) if history.shows_losses else ([], [])
    )
    figures = [
        *(charge_off_rate(list(years), confidence) for _, years in groupby(periods, lambda one: one.group)),
        *(figure for one in workouts for figure in one.figures(confidence)),
    ]
    if spells is not None and (history.columns & {"term", "maturity_date"} or history.terms.revolving.all()):
        figures += prepayment_rates(history, spells, by)
    if "balance" in history.columns:
        figures += [*paydown_rates(history, by), *conversion_factors(history, by, confidence)]
    return Losses(history, by, periods, workouts, figures)
