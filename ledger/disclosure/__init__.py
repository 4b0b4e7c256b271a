"""The sums behind the notes to the accounts, and the regulator's classification."""
