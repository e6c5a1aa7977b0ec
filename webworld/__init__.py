"""Powell and Boland's stochastic Webworld model, compiled by `crn`."""
