"""Made-up lenders whose true PDs and losses are known, and how near the estimates come to them."""
