"""PDs and loss rates from a lender's own history, and tests of them against what followed."""
