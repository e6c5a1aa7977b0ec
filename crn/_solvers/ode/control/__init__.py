"""What a step must satisfy to be accepted, and which parts of a network it can leave out."""
