"""What a competition is: its terms, targets, deadlines and revisions."""
