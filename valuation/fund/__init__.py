"""Countercyclical funds, after Wezel, Chan-Lau and Columba (2012)."""
