"""One module per answer. Routes, jobs, pages and commands all call the same function in it."""
