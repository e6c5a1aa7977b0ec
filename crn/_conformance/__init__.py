"""Running the SBML Test Suite: finding its cases, judging each, and tallying by feature."""
