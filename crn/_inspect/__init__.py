"""A network as text and as LaTeX, for people to read."""
