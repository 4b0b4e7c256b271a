"""What every other part is built from: accounts, money, the tape's columns and errors."""
