"""An exception where none is expected."""

import itertools
from unittest import mock


def fail_once(owner, name):
    """Within this block, the first call of that function divides by zero."""
    real, calls = getattr(owner, name), itertools.count()
    return mock.patch.object(owner, name, lambda *a, **k: real(*a, **k) if next(calls) else 1 / 0)
