"""Risk-weighted assets and expected loss, summed at each close, and the capital that the ledger holds."""
