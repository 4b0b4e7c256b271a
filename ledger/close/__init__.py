"""The close of a period: its steps, run on chunks of loans, and the batch that stores them."""
