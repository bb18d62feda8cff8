# Every key of a released profile, but `user`, which excludes `roster`. Never edit it.
automatic: false
readers: []
rp_ids: [pam://$HOSTNAME, "ssh:"]
discoverable: true
user_verification: required
algorithms: [ES256, EdDSA, RS256]
pin: {initial: generate, force_change: false, min_length: 6}
accept:
  least_trust: anchored
  allowed_aaguids: [2fc0579f-8113-47ea-b116-bb5a8db9202a]
  least_certification_level: L1
roster: people.csv
roster_column: user
roster_encoding: cp1250
outputs: {pam_u2f: u2f_mappings, ssh: ssh, json: keys.json, csv: keys.csv}
hook: [/bin/true]
timeout: 60
