"""The test bench for security keys (docs/lab.md). Plug-ins import `bridge.lab.api`, and nothing else.

From the bottom up: `bench` holds a key and guards it, `protocol` builds requests that a check may change,
`checks` has the checks, and `runner`, `measure` and `soak` fill in a `report`.
"""
