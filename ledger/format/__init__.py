"""What is stored and sealed. Books of every release must stay readable, so change it with care."""
