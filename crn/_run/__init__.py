"""Cuts ensembles and sweeps into pieces, and runs those on threads or on a cluster."""
