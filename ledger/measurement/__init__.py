"""Values loans on one date: their stage, amortised cost and allowance under each method."""
