"""The outcome of a simulation, and its files and plots."""
