"""What a loan's contract says: its payment dates, its schedule and its interest."""
