"""The notes to the accounts: IFRS 7, CECL, the Call Report and a regulator's classes."""
