"""Enrollment: from a plugged-in key to credentials for login and SSH. docs/enrollment.md is the manual.

`profile` and `roster` say what is wanted, and for whom. `enroller` works on one key, and `recognition` finds
out whether it is known. `fleet` is a profile's keys as they stand, and `outputs` writes their `record`s.
"""
