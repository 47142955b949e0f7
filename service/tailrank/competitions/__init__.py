"""Competitions: what one is (`model`), how it changes (`writing`) and how it is looked at (`reading`)."""
