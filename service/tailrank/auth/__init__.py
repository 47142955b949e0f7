"""Who is asking, and the one place that says what they may see or do."""
