"""A key under test, and all that stands between a check and it.

A check gets a `KeyUnderTest`. Its `Line` owns the connection, and sends nothing that the `Guard` has not
admitted. A `Slot` is where the key is plugged in, with whoever touches and replugs it.
"""
