"""The formulas at whose changes the solver stops, and the search for those changes."""
