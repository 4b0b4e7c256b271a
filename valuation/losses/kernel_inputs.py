"""What the compiled loop reads. An array has one cell for each loan, unless its comment says otherwise."""

from typing import NamedTuple

import numpy as np

from valuation.arrays import Bools, Floats, Ints
from valuation.contracts.dated_schedule import DatedOutline
from valuation.contracts.level_schedule import Outline
from valuation.losses.curves import Risk, Steps

_AS_OUTLINED = (
    *("balance", "first_interest", "payment", "interest_only", "rate", "last_rate"),
    *("first_time", "last_time", "period_years", "first_share", "last_share"),
)


class Repayments(NamedTuple):
    balance: Floats
    after_first: Floats  # the balance after the first payment
    first_interest: Floats
    payment: Floats
    with_interest: Bools  # the payment is an instalment, and not principal alone
    most_added: Floats  # to the balance, by a payment that is below its interest
    interest_only: Ints
    payments: Ints
    rate: Floats
    last_rate: Floats
    first_time: Floats
    last_time: Floats
    period_years: Floats
    first_share: Floats
    last_share: Floats
    dated: bool  # its periods differ, and each loan's `shares` begin at its `first_place`
    shares: Floats  # of a year
    first_place: Ints


def level_repayments(loans: Outline) -> Repayments:
    after_first, share = loans.balance - loans.first_repayment, loans.period_share
    zeros = np.zeros(len(share), np.int64)
    return Repayments(
        balance=loans.balance,
        after_first=after_first,
        first_interest=loans.first_interest,
        payment=loans.second_repayment + after_first * (loans.growth - 1),
        with_interest=loans.growth != 1,
        most_added=zeros.view(np.float64),
        interest_only=zeros,
        payments=loans.payments,
        rate=loans.period_rate / share,
        last_rate=loans.period_rate * (loans.last_time - loans.first_time - loans.payments + 2),
        first_time=loans.first_time,
        last_time=loans.last_time,
        period_years=loans.period_years,
        first_share=share,
        last_share=share,
        shares=share,
        first_place=zeros,
        dated=False,
    )


def dated_repayments(loans: DatedOutline) -> Repayments:
    return Repayments(
        after_first=loans.after_payment(loans.opening, loans.first_rate, 0),
        with_interest=loans.with_interest,
        most_added=np.where(loans.given, 0, np.inf),
        payments=loans.shares.count,
        shares=loans.shares.table,
        first_place=loans.shares.first,
        dated=True,
        **{name: getattr(loans, name) for name in _AS_OUTLINED},
    )


class Curves(NamedTuple):
    ends: Floats  # of the steps of all three curves, in years
    pd: Floats  # the logarithm of a year's survival, by the curve's own step and by loan
    pd_row: Ints  # for each of `ends`
    prepayment: Floats
    prepayment_row: Ints
    lgd: Floats
    lgd_row: Ints
    cover: Floats


def curves_of(risk: Risk, twelve_months: Bools | None) -> Curves:
    pd = risk.pd
    if twelve_months is not None:
        pd = pd.split_at([1.0])
        pd.values[pd.ends.index(1.0) + 1 :] *= ~twelve_months
    ends = np.array([*sorted({*pd.ends, *risk.prepayment.ends, *risk.lgd.ends}), np.inf])

    def rows(steps: Steps) -> Ints:
        return np.searchsorted(steps.ends, ends)

    return Curves(
        *(ends, pd.log_rate(), rows(pd), risk.prepayment.log_rate(), rows(risk.prepayment)),
        *(risk.lgd.values, rows(risk.lgd), np.zeros_like(pd.first) if risk.cover is None else risk.cover),
    )


class Discounting(NamedTuple):
    force: Floats  # the logarithm of a period's discount factor
    spread: Floats  # over the contract rate, a year
    by_period: bool  # each period is discounted at its own rate, and not by `force`


class Loss(NamedTuple):
    """What a default loses: so much of each of these, as it stands in the period of the default."""

    on_later_payments: float = 0.0  # their present value, that period's included
    on_balance: float = 0.0
    on_interest: float = 0.0
    lgd_on_balance: float = 0.0
    lgd_on_interest: float = 0.0
