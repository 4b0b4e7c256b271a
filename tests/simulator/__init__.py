"""A servicing simulator that knows the true cash and effective interest of every loan.

It shares no code with the engine, and uses nothing of it but `lossbook.Book`.

    days         months and day counts
    contract     payment dates, and each period's interest and principal
    schedule     the payments to come, and their present value
    servicing    one loan in a core banking system, day by day
    flat         the same for a loan at a flat rate
    accounting   the true books of that loan under each policy
    history      the loan and its books through the monthly closes
    events       what can happen to a history
    conditions   when it can happen
    stories      events in the order that they come in life
    products     random kinds of contract
    sampling     seeded random loans and their stories
    tapes        what the core system exports, at each level of evidence
    currencies   exchange rates
    translation  our share of the true books, in the book's currency
    tolerance    how far the books may be from the truth
    comparison   closes the tapes in Lossbook, and judges each history
    show         prints one history

Money is in cents: whole for cash and balances, and fractional for what is still accruing.
Run it with `python -m tests.simulator --help`.
"""
