"""The version of the product, which every batch records."""

VERSION = "1.1.0"
