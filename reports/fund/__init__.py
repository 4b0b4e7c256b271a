"""The dynamic provision fund of a book, and studies of a fund on a history."""
