"""Gives the Python processes that tests start the `filterwarnings` of pyproject.toml.

PYTHONWARNINGS cannot: it matches a module by its whole name, and not by its package.
"""

import warnings

for category in (DeprecationWarning, PendingDeprecationWarning):
    warnings.filterwarnings("error", category=category, module=r"(bridge|transports|benchmarks|tests)(\.|$)")
