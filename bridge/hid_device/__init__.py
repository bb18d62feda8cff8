"""A HID key's end of the wire, for the virtual key and the relay.

`ctaphid` has the protocol's rules, and `server` runs them for a key. `uhid` or `report_socket` carries the
reports. Nothing here shares code with the host's end in `transports`, so a mistake there is not mirrored.
"""
