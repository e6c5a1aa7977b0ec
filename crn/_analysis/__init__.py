"""What can be derived from a network without simulating its firings."""
