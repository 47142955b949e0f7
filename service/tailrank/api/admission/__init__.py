"""What a process takes on, and when it says no: capacity, rates, budgets of work and connections."""
