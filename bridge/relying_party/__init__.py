"""The bridge as relying party, for an app that has no server. docs/relying-party.md has the rules.

`registration` and `authentication` each have three steps: `begin` stores an attempt and gives the options,
`verify` checks the response to an attempt, and `complete` stores the outcome.
"""
