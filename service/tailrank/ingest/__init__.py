"""Request bodies and files become typed arrays here, or errors that name the row."""
