"""Estimators of default, migration and loss, and the tests that judge them."""
