"""Random streams, and draws from distributions."""
