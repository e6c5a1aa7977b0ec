"""BioNetGen's generated networks (`.net`)."""

from crn._formats.bionetgen.reader import read

__all__ = ["read"]
