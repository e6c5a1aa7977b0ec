"""The linear equations of Newton's method."""
