"""Posting rules: the account on the other side when a loan's balance moves.

A balance that grows is debited if it is an asset and credited if not. A fall swaps the sides.
"""

from collections.abc import Mapping

from ledger.core.accounts import Account, Balance, Movement

Rules = Mapping[tuple[Balance, Movement], Account]

_PROVISIONS = (Balance.ALLOWANCE, Balance.UNDRAWN_PROVISION)

_EVERY_METHOD: Rules = {
    **{(Balance.PRINCIPAL, movement): Account.CASH for movement in Movement},
    **{(Balance.CREDIT_BALANCES, movement): Account.CASH for movement in Movement},
    **{(Balance.ACCRUED_INTEREST, movement): Account.INTEREST_REVENUE for movement in Movement},
    **{(Balance.VALUE_ADJUSTMENT, movement): Account.REVALUATION for movement in Movement},
    **{(balance, movement): Account.LOAN_LOSS_PROVISION for balance in _PROVISIONS for movement in Movement},
    (Balance.PRINCIPAL, Movement.TAKE_ON): Account.FUNDING,
    (Balance.ACCRUED_INTEREST, Movement.TAKE_ON): Account.FUNDING,
    (Balance.CREDIT_BALANCES, Movement.TAKE_ON): Account.FUNDING,
    (Balance.VALUE_ADJUSTMENT, Movement.TAKE_ON): Account.RETAINED_EARNINGS,
    (Balance.ALLOWANCE, Movement.TAKE_ON): Account.RETAINED_EARNINGS,
    (Balance.UNDRAWN_PROVISION, Movement.TAKE_ON): Account.RETAINED_EARNINGS,
}

ECONOMIC_RULES: Rules = {
    **_EVERY_METHOD,
    (Balance.VALUE_ADJUSTMENT, Movement.ORIGINATION): Account.ORIGINATION_REVENUE,
    (Balance.VALUE_ADJUSTMENT, Movement.TIME): Account.TIME_EFFECT,
    (Balance.ALLOWANCE, Movement.TIME): Account.DP_REVENUE,
}

# The adjustment is the fee not yet earned: received in cash, and then released into interest.
AMORTISED_COST_RULES: Rules = {
    **_EVERY_METHOD,
    (Balance.VALUE_ADJUSTMENT, Movement.ORIGINATION): Account.CASH,
    (Balance.VALUE_ADJUSTMENT, Movement.TIME): Account.INTEREST_REVENUE,
    (Balance.VALUE_ADJUSTMENT, Movement.REPAYMENT): Account.INTEREST_REVENUE,
}

# A defaulted loan has no provision release, whatever the method.
DEFAULTED_RULES: Rules = _EVERY_METHOD
