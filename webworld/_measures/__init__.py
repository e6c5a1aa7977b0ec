"""Measurements of a web's structure, and of simulated populations."""
