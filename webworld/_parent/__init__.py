"""The parent model's population dynamics, run to rest.

Arrays are dense and index 0 is the environment: `s` holds the scores, `a` the competition, `n`
the populations (the resource first), `f` the efforts, and `load[j, k]` is S_kj f_kj N_k.
"""

from webworld._parent.dynamics import settle

__all__ = ["settle"]
