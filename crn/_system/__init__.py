"""From a lowered network's templates to code for their values, bounds and derivatives."""
