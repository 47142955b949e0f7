"""Webhooks: who is told of what, the events that follow from the data, and their delivery."""
