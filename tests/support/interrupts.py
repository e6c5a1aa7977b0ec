"""Ctrl-C at a chosen moment."""

import itertools


def interrupt_on_call(monkeypatch, owner, name, number):
    """Raise KeyboardInterrupt just after call `number` of the function `owner.name`."""
    original, calls = getattr(owner, name), itertools.count(1)

    def interrupting(*arguments, **options):
        value = original(*arguments, **options)
        if next(calls) == number:
            raise KeyboardInterrupt
        return value

    monkeypatch.setattr(owner, name, interrupting)
