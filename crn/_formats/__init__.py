"""Readers and writers, between files and a `Scheme`."""
