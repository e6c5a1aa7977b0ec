"""The exact stochastic methods. `choice.py` says which one wins when."""
