"""The agenda holds what is due later in a run: events, and delayed products.

It executes them, by SBML's rules, for every method. A method only has to call it whenever a
watched node differs from `truth`, and when the clock reaches `next_due`.
"""
