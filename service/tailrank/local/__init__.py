"""Comparing files and data frames in one's own process, with no server: `tailrank.compare` and its command."""
