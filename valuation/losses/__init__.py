"""The loss models of the papers, and the curves of PDs, LGDs and yields that they read."""
