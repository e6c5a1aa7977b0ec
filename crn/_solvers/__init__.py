"""The simulation methods, and the ensembles that run them."""
