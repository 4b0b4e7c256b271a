"""The Python API. Each function reads its inputs, calls the ledger and returns a report."""
