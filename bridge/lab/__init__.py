"""The test bench for security keys (docs/lab.md). Plug-ins import `bridge.lab.api`, and nothing else.

From the bottom up: `bench` holds a key and guards it, `protocol` builds requests that a check may change,
and `checks` has the checks. `plan` orders them, `examiner` runs them, and `diagnosis` and `causes` decide
which to blame. `runner`, `measure` and `soak` fill in a `report`.
"""
