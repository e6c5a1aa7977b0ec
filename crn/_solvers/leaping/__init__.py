"""The approximate methods, which share one leaping kernel. `kernel.py` explains it."""
