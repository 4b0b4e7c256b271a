"""Each trial estimates on many independent lenders, and sets the estimates beside the truth."""

from dataclasses import dataclass
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from scipy.stats import norm

import lossbook
from tests.lenders.lender import (
    CARD_STEP,
    CARDS,
    CCF,
    FALLING_BEHIND,
    GRADED,
    MONTHS,
    SEASONED,
    STEADY,
    month_end,
)

LOANS = 600
_BUCKETS = ["0", "1-29", "30-59", "60-89", "90+", "repaid"]


@dataclass(frozen=True)
class Trial:
    """`rows` has `estimate lower upper truth`."""

    name: str
    rows: pl.DataFrame

    @property
    def ratio(self):
        """Of the mean estimate to the truth."""
        return self.rows.select((pl.col("estimate") / pl.col("truth")).mean()).item()

    @property
    def coverage(self):
        return self.rows.select(pl.col("truth").is_between("lower", "upper").mean()).item()


def _trial(name, rows, estimate, truth):
    return Trial(name, rows.select("lower", "upper", estimate=estimate, truth=truth))


def default_curves(lenders, seed):
    tapes = SEASONED.tapes(LOANS, lenders, seed)
    for weight, by_balance in (("number", False), ("balance", True)):
        curves = lossbook.estimate_pd(tapes, by="segment", by_balance=by_balance)["curves"]
        for months in (12, 36):
            name, truth = f"default by month {months}, by {weight}", SEASONED.after(months)[0, -2]
            yield _trial(name, curves.filter(months=months), "cumulative_default", truth)


def losses(lenders, seed):
    tapes = SEASONED.tapes(LOANS, lenders, seed)
    summary = lossbook.estimate_losses(tapes)["summary"]
    # Of a loan that does not default in the month. Default takes about 1% of them.
    truths = {"lgd": SEASONED.lgd, "cure_rate": SEASONED.cure_rate, "prepayment": 1 - (1 - 0.01 / 0.99) ** 12}
    for measure, truth in (truths | {"net_charge_off_rate": _charge_off_rate(tapes)}).items():
        yield _trial(measure, summary.filter(measure=measure), "estimate", truth)


def _charge_off_rate(tapes):
    """Of all the lenders together, whose error is small beside that of any one."""
    net = pl.col("written_off") - pl.col("recovered")
    lost, owed = tapes.group_by("as_of").agg(net.sum(), pl.col("balance").sum()).sort("as_of").drop("as_of")
    return np.mean([(lost[m + 12] - lost[m]) / np.trapezoid(owed[m : m + 13], dx=1 / 12) for m in (0, 12)])


def cards(lenders, seed):
    summary = lossbook.estimate_losses(CARDS.tapes(LOANS, lenders, seed))["summary"]
    for measure, truth in (("paydown", 1 - (1 - CARD_STEP / 2) ** 12), ("ccf", CCF)):
        yield _trial(measure, summary.filter(measure=measure), "estimate", truth)


def transitions(lenders, seed):
    """Each cell of a matrix is an estimate, so a tenth as many lenders give as many of them."""
    grades = [*GRADED.grades, "default", "repaid"]
    for name, lender, states, matrix, options in (
        ("roll rates", FALLING_BEHIND, _BUCKETS, FALLING_BEHIND.matrix()[:4], {}),
        (
            "roll rates by balance",
            FALLING_BEHIND,
            _BUCKETS,
            FALLING_BEHIND.matrix()[:4],
            {"by_balance": True},
        ),
        ("ratings, cohort", GRADED, grades, GRADED.after(12), {"by": "grade"}),
        ("ratings, duration", GRADED, grades, GRADED.after(12), {"by": "grade", "method": "duration"}),
    ):
        cells = [(states[row], states[column], matrix[row, column]) for row, column in np.argwhere(matrix)]
        truth = pl.DataFrame(cells, ["from", "to", "truth"], orient="row")
        rows = pl.concat(
            lossbook.estimate_transitions(tapes, **options)["transitions"]
            for tapes in lender.tapes(4 * LOANS, lenders // 10, seed, months=12).partition_by("segment")
        )
        yield _trial(name, rows.join(truth, on=["from", "to"]), "probability", "truth")


def economy(rng, quarters=60, loans=50_000, correlation=0.05):
    """Default counts, and the unemployment that explains 64% of the variance of their Z."""
    dates = [month_end(3 * quarter - 181) for quarter in range(quarters)]
    unemployment = rng.normal(6, 2, quarters)
    z = -0.4 * (unemployment - 6) + rng.normal(0, 0.6, quarters)
    pd = norm.cdf((norm.ppf(0.03) - correlation**0.5 * z) / (1 - correlation) ** 0.5)
    counts = {"date": dates, "loans": loans, "defaults": rng.binomial(loans, 1 - (1 - pd) ** 0.25)}
    return pl.DataFrame(counts), pl.DataFrame({"date": dates, "unemployment": unemployment}), z


def macro(lenders, seed):
    """Z is measured in the standard deviations of its own sample, and so is the true slope."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(lenders):
        counts, series, z = economy(rng)
        slope = lossbook.estimate_macro(counts, series)["regression"].filter(term="unemployment")
        rows.append(slope.with_columns(truth=-0.4 / z.std(ddof=1)))
    yield _trial("slope of Z on unemployment", pl.concat(rows), "coefficient", "truth")


TRIALS = (default_curves, losses, cards, transitions, macro)


def verdicts(lenders, seed, loans=1500):
    """The back-test's verdict on lenders with the true PD, and on as many with half of it."""
    pd = 1 - (1 - 0.004) ** 12
    halved = {str(segment): {"pd": pd / 2 if segment % 2 else pd} for segment in range(2 * lenders)}
    policy = {"method": "ifrs9", "currency": "USD", "risk": {"lgd": STEADY.lgd, "segments": halved}}
    policy["tape"] = {"missing": "repaid"}
    tapes = STEADY.tapes(loans, 2 * lenders, seed, months=MONTHS // 2)
    with TemporaryDirectory() as folder:
        book = lossbook.Book(f"{folder}/book.db")
        book.close(tapes.filter(pl.col("as_of").is_in([month_end(month) for month in (0, 6, 12)])), policy)
        rows = book.report("backtest", by="segment")
    is_halved = pl.col("group").cast(pl.Int64) % 2 == 1
    return rows.filter(~is_halved), rows.filter(is_halved)
