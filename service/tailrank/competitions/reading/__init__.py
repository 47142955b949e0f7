"""Every look at a competition: a selection becomes a view, and a view gives a panel or a listing."""
