"""The explicit and the implicit method, and the choice between them."""
