"""Posting rules: the account on the other side when a loan's balance moves.

A balance that grows is debited if it is an asset and credited if not. A fall swaps the sides.
"""

from collections.abc import Iterable, Mapping

from ledger.core.accounts import Account, Balance, Movement

Rules = Mapping[tuple[Balance, Movement], Account]

_PROVISIONS = (Balance.ALLOWANCE, Balance.UNDRAWN_PROVISION)
_FEES = (Balance.VALUE_ADJUSTMENT, Balance.DEFERRED_FEES)


def _against(account: Account, balances: Iterable[Balance], *movements: Movement) -> Rules:
    """With no movement named, for every one."""
    return {(balance, movement): account for balance in balances for movement in movements or Movement}


_EVERY_METHOD: Rules = {
    **_against(Account.CASH, (Balance.PRINCIPAL, Balance.CREDIT_BALANCES)),
    **_against(Account.INTEREST_REVENUE, [Balance.ACCRUED_INTEREST]),
    **_against(Account.REVALUATION, _FEES),
    **_against(Account.LOAN_LOSS_PROVISION, _PROVISIONS),
    **_against(Account.FUNDING, Balance, Movement.TAKE_ON),
    **_against(Account.RETAINED_EARNINGS, (*_FEES, *_PROVISIONS), Movement.TAKE_ON),
    **_against(Account.CASH, [Balance.ACCRUED_INTEREST], Movement.PURCHASE),
    **_against(Account.MODIFICATION, _FEES, Movement.MODIFICATION),
    **_against(Account.ALLOWANCE, (Balance.PRINCIPAL, Balance.ACCRUED_INTEREST), Movement.WRITE_OFF),
    **_against(Account.DERECOGNITION, Balance, Movement.SALE),
    **_against(Account.ORIGINATION_REVENUE, _FEES, Movement.CANCELLATION),
}
_RECOGNITION = (Movement.ORIGINATION, Movement.PURCHASE)

# A defaulted loan has no provision release.
AT_PRESENT_VALUE_IN_DEFAULT: Rules = _EVERY_METHOD
AT_PRESENT_VALUE: Rules = {
    **_EVERY_METHOD,
    **_against(Account.ORIGINATION_REVENUE, _FEES, *_RECOGNITION),
    (Balance.VALUE_ADJUSTMENT, Movement.TIME): Account.TIME_EFFECT,
    (Balance.ALLOWANCE, Movement.TIME): Account.DP_REVENUE,
}

# The adjustment is a fee or discount that is not yet earned: received in cash, and released into interest.
_EARNING = (Movement.TIME, Movement.REPAYMENT, Movement.MODIFICATION, Movement.CREDIT_RISK)
AT_AMORTISED_COST: Rules = {
    **_EVERY_METHOD,
    **_against(Account.CASH, _FEES, *_RECOGNITION),
    **_against(Account.INTEREST_REVENUE, _FEES, *_EARNING, Movement.CANCELLATION),
    **_against(Account.ALLOWANCE, _FEES, Movement.WRITE_OFF),
}
# Revenue is the effective rate on amortised cost and no more, so any other gain is a reversal of impairment.
ON_THE_NET_AMOUNT: Rules = {**AT_AMORTISED_COST, **_against(Account.LOAN_LOSS_PROVISION, _FEES, *_EARNING)}
