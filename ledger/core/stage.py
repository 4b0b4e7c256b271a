"""The three stages of impairment in IFRS 9. Every method uses them, and entries store their numbers."""

from enum import IntEnum


class Stage(IntEnum):
    PERFORMING = 1
    UNDERPERFORMING = 2  # a significant increase in credit risk (SICR) since origination
    DEFAULTED = 3  # credit-impaired
