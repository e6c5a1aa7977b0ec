"""Evolution, islands and reduction, under the parent model and the stochastic one."""
