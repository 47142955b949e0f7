"""Loads a forecast hub's repository into a competition. Unlike the rest of the client, it needs numpy and pyarrow."""
