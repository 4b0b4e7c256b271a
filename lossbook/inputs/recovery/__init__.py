"""Histories of defaulted loans, and files of recovery curves and models."""
