"""Tau-leaping and the chemical Langevin equation, which share one stepping kernel."""
