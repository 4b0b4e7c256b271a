"""One compiled loop that lays out each loan's schedule, and sums its present value and its expected loss.

It stores no matrix. `ecl.py` and `economic.py` are the reference, and a property test holds this to them.
Summing the present-value formula by payment, and not by default, leaves only a forward pass.
"""

from collections.abc import Callable
from contextlib import suppress
from math import exp, inf, log1p
from typing import Any, NamedTuple, TypeVar, cast

from numba import njit

from valuation.arrays import Floats
from valuation.losses.kernel_inputs import Curves, Discounting, Loss, Repayments

_SAME_TIME = 1e-9
# It allocates nothing, and counting references to its arrays would take longer than its arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function) -> _Function:
    compiled = njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # with no folder to write to, each process compiles it for itself
        compiled.enable_caching()
    return cast(_Function, compiled)


def _inlined(function: _Function) -> _Function:
    return cast(_Function, njit(forceinline=True, **_OPTIONS)(function))


@_inlined
def _exp(x: float) -> float:
    """Most exponents are small. Their series is exact to the last digit, and much quicker than a call."""
    if not 0 < abs(x) < 1 / 32:
        return exp(x) if x else 1.0
    square = x * x
    low, high = 1 / 2 + x * (1 / 6), 1 / 24 + x * (1 / 120) + square * (1 / 720 + x * (1 / 5040))
    return 1 + (x + square * (low + square * high))


class _SoFar(NamedTuple):
    """A loan just after one of its payments."""

    balance: float
    survival: float
    worth: float  # of 1 on that date, if the loan has not been prepaid: that chance times the discount factor
    defaulted: float  # the chance of a default so far, for the part that collateral leaves at risk
    value: float
    loss: float


class _Period(NamedTuple):
    """The chances of getting through a period, and what a default in it loses."""

    surviving: float
    staying: float
    on_later_payments: float
    on_balance: float
    on_interest: float
    cover: float


@_inlined
def _after(was: _SoFar, left: float, interest: float, discount: float, period: _Period) -> _SoFar:
    claim, survival, worth = was.balance + interest, was.survival * period.surviving, was.worth * discount
    present, default = (claim - left * period.staying) * worth, was.survival - survival
    if period.cover > 0:
        default *= 1 - period.cover / claim if claim > period.cover or claim < 0 else 0.0
    defaulted, owed = was.defaulted + default, period.on_balance * was.balance + period.on_interest * interest
    lost = period.on_later_payments * present * defaulted + default * worth * owed
    return _SoFar(left, survival, worth * period.staying, defaulted, was.value + present, was.loss + lost)


class _Series(NamedTuple):
    """Sums over k below some count. G(k) is the sum of the first k powers of a rate of growth."""

    plain: float  # of ratio^k
    weighted: float  # of ratio^k × G(k)
    power: float  # ratio^count
    grown: float  # G(count)
    growth: float  # growth^count


@_inlined
def _joined(first: _Series, then: _Series) -> _Series:
    carried = first.weighted + first.power * first.grown * then.plain
    return _Series(
        first.plain + first.power * then.plain,
        carried + first.power * first.growth * then.weighted,
        first.power * then.power,
        first.grown + first.growth * then.grown,
        first.growth * then.growth,
    )


@_inlined
def _two_series(count: int, ratio: float, other_ratio: float, growth: float) -> tuple[_Series, _Series]:
    """Doubling needs no division by a rate that may be zero. The processor works on both series at once."""
    one = term = _Series(1.0, 0.0, ratio, 1.0, growth)
    other = other_term = _Series(1.0, 0.0, other_ratio, 1.0, growth)
    digit = 1
    while 2 * digit <= count:
        digit *= 2
    while digit > 1:
        digit >>= 1
        one, other = _joined(one, one), _joined(other, other)
        if count & digit:
            one, other = _joined(term, one), _joined(other_term, other)
    return one, other


@_inlined
def _level_run(
    was: _SoFar, count: int, rate: float, growth: float, payment: float, discount: float, period: _Period
) -> _SoFar:
    """`_after`, so many times at once. With equal periods and no collateral, the sums are geometric."""
    repaid, worth = payment - was.balance * (growth - 1), was.worth * discount
    ratio = discount * period.staying
    due, alive = _two_series(count, ratio, ratio * period.surviving, growth)
    balances = was.balance * due.plain - repaid * due.weighted
    balances_alive = was.balance * alive.plain - repaid * alive.weighted
    of_balance, fixed = 1 + rate - period.staying * growth, period.staying * payment
    value = of_balance * balances + fixed * due.plain
    value_alive = of_balance * balances_alive + fixed * alive.plain
    later = (was.defaulted + was.survival) * value - was.survival * period.surviving * value_alive
    at_stake = (period.on_balance + period.on_interest * rate) * balances_alive
    owed = was.survival * (1 - period.surviving) * at_stake
    survival = was.survival * alive.power / due.power if due.power else 0.0
    return _SoFar(
        was.balance - repaid * due.grown,
        survival,
        was.worth * due.power,
        was.defaulted + was.survival - survival,
        was.value + worth * value,
        was.loss + worth * (period.on_later_payments * later + owed),
    )


@_inlined
def _one_loan(loans: Repayments, curves: Curves, discounting: Discounting, loss: Loss, loan: int) -> _SoFar:
    count, years, rate = loans.payments[loan], loans.period_years[loan], loans.rate[loan]
    first_time, last_time = loans.first_time[loan], loans.last_time[loan]
    odd_last = count > 1 and abs(last_time - first_time - count + 1) > _SAME_TIME
    force, discount_rate = discounting.force[loan], rate + discounting.spread[loan]
    regular = (1.0, discount_rate) if discounting.by_period else (_exp(force), 0.0)
    so_far, made, step, before = _SoFar(loans.balance[loan], 1.0, 1.0, 0.0, 0.0, 0.0), 0, 0, 0.0
    while made < count:
        # One period is worked out in full: the first, the last, or the first in a step of the curves.
        odd, log_surviving, log_staying = odd_last and made == count - 1, 0.0, 0.0
        time = last_time if odd else first_time + made
        length = time - before
        before *= years
        while True:
            hazard, prepaying = (
                curves.pd[curves.pd_row[step], loan],
                curves.prepayment[curves.prepayment_row[step], loan],
            )
            within = time * years - _SAME_TIME <= curves.ends[step]
            span = max((time * years if within else curves.ends[step]) - before, 0.0)
            log_surviving, log_staying = log_surviving + hazard * span, log_staying + prepaying * span
            if within:
                break
            before, step = before + span, step + 1
        lgd = curves.lgd[curves.lgd_row[step], loan]
        stake = (
            loss.on_later_payments,
            loss.on_balance + loss.lgd_on_balance * lgd,
            loss.on_interest + loss.lgd_on_interest * lgd,
            curves.cover[loan],
        )
        period = _Period(_exp(log_surviving), _exp(log_staying), *stake)
        if made == 0 or odd:
            share = loans.last_share[loan] if odd else loans.first_share[loan]
            interest = so_far.balance * loans.last_rate[loan] if odd else loans.first_interest[loan]
            discount = _exp(length * (-log1p(discount_rate * share) if discounting.by_period else force))
            so_far = _after(so_far, loans.after_first[loan] * (made < count - 1), interest, discount, period)
            made += 1
        else:
            so_far, made = _paid(so_far, loans, loan, made, made + 1, regular, period), made + 1
        stop = int(min((curves.ends[step] + _SAME_TIME) / years - first_time + 1, count - odd_last))
        if made < stop:
            period = _Period(_exp(hazard * years), _exp(prepaying * years), *stake)
            so_far, made = _paid(so_far, loans, loan, made, stop, regular, period), stop
        before = first_time + made - 1
    return so_far


@_inlined
def _paid(
    so_far: _SoFar,
    loans: Repayments,
    loan: int,
    made: int,
    stop: int,
    discounting: tuple[float, float],
    period: _Period,
) -> _SoFar:
    """After regular periods: those of interest alone, those that repay some, and the last."""
    last, rate, place = loans.payments[loan] - 1, loans.rate[loan], loans.first_place[loan]
    discount, discount_rate = discounting
    while made < stop:
        until, terms = (
            min(stop, last),
            (loans.payment[loan], 1.0 * loans.with_interest[loan], loans.most_added[loan]),
        )
        if made == last:
            until, terms = stop, (inf, 0.0, 0.0)
        elif made < loans.interest_only[loan]:
            until, terms = min(until, loans.interest_only[loan]), (0.0, 0.0, 0.0)
        payment, with_interest, most_added = terms
        if until - made > 2 and not loans.dated and not period.cover:
            period_rate = rate * loans.shares[loan]
            at_once = _level_run(
                so_far, until - made, period_rate, 1 + period_rate * with_interest, payment, discount, period
            )
            if at_once.balance >= 0:  # or else an instalment has repaid the loan on the way
                so_far, made = at_once, until
        for number in range(made, until):
            share = loans.shares[place + number if loans.dated else loan]
            interest = so_far.balance * (rate * share)
            left = max(so_far.balance + min(interest * with_interest - payment, most_added), 0.0)
            so_far = _after(so_far, left, interest, discount / (1 + discount_rate * share), period)
        made = until
    return so_far


@_compiled
def sums(loans: Repayments, curves: Curves, discounting: Discounting, loss: Loss, found: Floats) -> None:
    """Writes each loan's present value in the first row of `found`, and its expected loss in the second."""
    for loan in range(len(loans.balance)):
        so_far = _one_loan(loans, curves, discounting, loss, loan)
        found[0, loan], found[1, loan] = so_far.value, so_far.loss
