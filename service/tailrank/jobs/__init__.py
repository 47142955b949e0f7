"""Analyses that are answered later, with a larger budget. A job is the stored call of one."""
