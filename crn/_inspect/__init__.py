"""A network as text, as LaTeX and as a Python module, for people to read."""
