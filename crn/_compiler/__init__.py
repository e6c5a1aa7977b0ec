"""From a `Scheme` to tables and machine code."""
