"""Every change to a competition. Each is one revision, stored in one transaction."""
