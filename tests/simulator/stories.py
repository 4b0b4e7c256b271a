"""Events in the order that they come in life, with random amounts and days.

A story is a generator: it makes events happen, and yields the days to wait between them. The stories of
one history overlap, so each step first looks whether it can still happen.
"""

from collections.abc import Callable, Iterator
from random import Random

from tests.simulator import events
from tests.simulator.conditions import may_change, may_lend, may_modify, may_refinance, may_undo
from tests.simulator.contract import cents
from tests.simulator.history import History, Kind

Waits = Iterator[int]
Story = Callable[[History, Random], Waits | None]


def tell(story: Story, history: History, random: Random) -> Waits:
    if not history.loan.ended:
        yield from story(history, random) or ()


def _other_rate(history: History, random: Random, lowest: int, highest: int) -> float:
    """A rate that differs by some basis points in the given range."""
    old = round(history.loan.terms.rate * 10_000)
    new = max(old + random.randint(lowest, highest), 50)
    return (new if new != old else old + 25) / 10_000


def _part(amount: float, random: Random, most: float = 0.7) -> int:
    return cents(amount * random.uniform(0.1, most))


def _to_payment_date(history: History) -> int:
    loan = history.loan
    return max((loan.terms.date_of(max(loan.period + 1, loan.terms.first)) - history.today).days, 0)


def catch_up(history: History, random: Random) -> None:
    if not history.loan.record.credit_impaired:
        history.paying = True
        if history.loan.bills:
            events.pay(history, history.loan.arrears)


def part_payment(history: History, random: Random) -> None:
    if history.loan.arrears > 100:
        events.pay(history, _part(history.loan.arrears, random, 0.9))


def late_payment(history: History, random: Random) -> Waits:
    history.paying = False
    yield _to_payment_date(history)
    if random.random() < 0.4:
        yield random.choice((0, random.randint(1, 20)))
        part_payment(history, random)
    yield random.randint(1, 65)
    if random.random() < 0.15:
        waiver(history, random)
    catch_up(history, random)


def default(history: History, random: Random) -> Waits:
    history.paying = False
    yield _to_payment_date(history) + random.randint(85, 150)
    yield from workout(history, random)


def workout(history: History, random: Random) -> Waits:
    for _ in range(random.randint(0, 2)):
        yield from tell(random.choice((part_payment, part_payment, waiver, part_write_off)), history, random)
        yield random.randint(1, 45)
    yield from tell(random.choices(list(OUTCOMES), list(OUTCOMES.values()))[0], history, random)


def waiver(history: History, random: Random) -> None:
    if history.loan.overdue_interest:
        events.waive(history)


def prepayment(history: History, random: Random) -> None:
    if history.loan.balance and not history.loan.bills:
        events.prepay(history, _part(history.loan.balance, random))


def payoff(history: History, random: Random) -> None:
    if history.loan.balance:
        events.pay_off(history)


def interest_in_advance(history: History, random: Random) -> None:
    """The interest of the coming payment. More than that leaves no sign on a tape of balances."""
    loan = history.loan
    if loan.balance and not (loan.bills or loan.paid_ahead or loan.in_moratorium or loan.terms.flat_split):
        events.pay_in_advance(history, cents(loan.coming_interest))


def reset(history: History, random: Random) -> Waits:
    if random.random() < 0.4:
        yield _to_payment_date(history)
    if may_change(history) and history.loan.terms.floating and history.loan.payments_left >= 1:
        events.reset(history, _other_rate(history, random, -200, 300))


def further_advance(history: History, random: Random) -> None:
    if may_lend(history) and not history.loan.undrawn and not history.loan.terms.revolving:
        events.advance(history, _part(history.loan.balance, random))


def drawing(history: History, random: Random) -> None:
    undrawn = history.loan.undrawn
    if may_lend(history) and undrawn:
        events.draw(history, random.choice((undrawn, _part(undrawn, random))))


def expiry(history: History, random: Random) -> None:
    if may_change(history) and history.loan.undrawn and not history.loan.terms.revolving:
        events.expire(history)


def modification(history: History, random: Random) -> None:
    """It moves the maturity or a fixed rate, or capitalises arrears, so that every tape shows something."""
    loan = history.loan
    if not may_modify(history):
        return
    capitalise = bool(loan.bills) and random.random() < 0.75
    new_rate = random.random() < 0.5
    shown = capitalise or (new_rate and not loan.terms.floating)
    extend = not shown or random.random() < 0.3 or (new_rate and loan.terms.floating)
    events.modify(
        history,
        rate=_other_rate(history, random, -500, 100) if new_rate else None,
        extension=loan.terms.periods_in(random.choice((3, 6, 12, 24))) if extend else 0,
        forgiven=_part(loan.not_yet_due, random, 0.3) if random.random() < 0.25 else 0,
        capitalise_arrears=capitalise,
        forborne=bool(loan.bills) and random.random() < 0.7,
    )
    history.paying = history.paying or capitalise


def forbearance(history: History, random: Random) -> Waits:
    history.paying = False
    yield _to_payment_date(history) + random.randint(5, 70)
    modification(history, random)
    yield random.randint(1, 40)
    catch_up(history, random)


def moratorium(history: History, random: Random) -> None:
    loan, terms = history.loan, history.loan.terms
    if not may_modify(history) or loan.bills or loan.paid_ahead:
        return
    first = (
        loan.period + 1 + (random.randint(1, 2) if terms.frequency == "quarterly" else random.randint(2, 6))
    )
    while terms.month_ends and 31 not in (terms.start.day, terms.regular.date_of(first).day):
        first += 1  # or nothing on the tape would say that it pays on the 31st
    extend = first >= terms.last or random.random() < 0.5
    events.grant_moratorium(
        history,
        first,
        extension=first - loan.period - 1 if extend else 0,
        capitalising=terms.frequency != "quarterly" and random.random() < 0.55,
    )


def part_write_off(history: History, random: Random) -> None:
    loan = history.loan
    if may_change(history) and loan.bills and not (loan.paid_ahead or loan.terms.flat_split):
        events.write_off(history, random.uniform(0.1, 0.6))


def write_off(history: History, random: Random) -> Waits:
    if not may_change(history) or not history.loan.balance or history.loan.paid_ahead:
        return
    if may_undo(history) and random.random() < 0.3:
        history.save()
        events.write_off(history, 1.0 if history.loan.terms.flat_split else random.choice((1.0, 1.0, 0.4)))
        yield from _undo(history, random, Kind.WRITE_OFF_UNDONE)
        return
    events.write_off(history)
    for _ in range(random.randint(0, 2)):
        yield random.randint(1, 60)
        mistaken = random.random() < 0.35
        if mistaken:
            history.save()
        events.recover(history, _part(history.loan.record.written_off, random, 0.3))
        if mistaken:
            yield from _undo(history, random, Kind.RECOVERY_UNDONE)


def sale(history: History, random: Random) -> Waits:
    if not history.loan.balance:
        return
    mistaken = may_undo(history) and random.random() < 0.35
    if mistaken:
        history.save()
    price = random.uniform(0.3, 0.7) if history.in_default else random.uniform(0.92, 1.04)
    events.sell(history, cents(history.loan.owed * price))
    if mistaken:
        yield from _undo(history, random, Kind.SALE_UNDONE)


def cancellation(history: History, random: Random) -> None:
    if all(event.kind in (Kind.START, Kind.MISSED_PAYMENT, Kind.CATCH_UP) for event in history.events):
        events.cancel(history)


def renumbering(history: History, random: Random) -> None:
    if may_change(history):
        events.renumber(history)


def refinancing(history: History, random: Random) -> None:
    loan = history.loan
    if may_refinance(history) and not (loan.undrawn or loan.paid_ahead):
        periods = loan.terms.periods_in(random.choice((6, 12) if loan.terms.days else (12, 24, 48)))
        events.refinance(history, _other_rate(history, random, -300, 200), periods)
        history.paying = True


def returned_payment(history: History, random: Random) -> Waits:
    if not history.paying:
        return
    history.paying = False
    yield _to_payment_date(history)
    if may_undo(history) and history.loan.days_past_due == 1:
        history.save()
        history.loan.pay(history.loan.arrears)
        history.export()
        yield random.randint(1, 27)
        history.undo(Kind.PAYMENT_UNDONE)
        yield random.randint(0, 40)
    catch_up(history, random)


def returned_payoff(history: History, random: Random) -> Waits:
    if may_undo(history):
        history.save()
        events.pay_off(history)
        yield from _undo(history, random, Kind.PAYOFF_UNDONE)


def _undo(history: History, random: Random, kind: Kind) -> Waits:
    """Undo the mistake. A borrower who was paying then makes up the payments that were not collected."""
    yield random.randint(1, 60)
    history.undo(kind)
    if history.paying:
        yield random.randint(0, 15)
        catch_up(history, random)


STORIES: dict[Story, int] = {
    late_payment: 10,
    default: 22,
    prepayment: 8,
    payoff: 3,
    interest_in_advance: 4,
    further_advance: 5,
    modification: 8,
    forbearance: 4,
    moratorium: 8,
    write_off: 3,
    sale: 4,
    cancellation: 2,
    renumbering: 3,
    refinancing: 3,
    returned_payment: 4,
    returned_payoff: 3,
}
OUTCOMES: dict[Story, int] = {
    catch_up: 6,
    modification: 4,
    write_off: 7,
    sale: 3,
    payoff: 1,
    returned_payoff: 1,
    refinancing: 2,
    renumbering: 1,
}
