# An enrollment profile. Every key is optional; those that are set here show their defaults.
#
# Copy this file to profiles/NAME.yaml beside config.yaml, and run `fido-bridge enroll --profile NAME`.
# Without --profile, default.yaml is used if it is there. A relative path starts at this file's folder.

# Enroll every USB key as it is plugged in. Turn `approval` on with it: otherwise whoever can reach a port
# gets the next person's login.
automatic: false
# The same for cards on these NFC readers. A part of the name will do.
readers: []
# Let a virtual key on uhid or a virtual reader be enrolled that way too. It is for tests.
allow_virtual: false
# A new key reaches no output until `enroll approve`, or the console, says so.
approval: false

# How a key is known again: credential, or passkey, which takes one slot on the key but is quick in any fleet.
identify_by: credential

# One credential, and one touch, for each. The default is what the outputs need, else pam://$HOSTNAME.
#rp_ids: [pam://$HOSTNAME, "ssh:"]

# Store the credentials on the key, as passkeys.
discoverable: false
# discouraged, preferred or required. With required, each login needs the PIN or a fingerprint too.
user_verification: discouraged
# In order of preference: ES256, EdDSA, and RS256, which OpenSSH cannot use.
algorithms: [ES256]

pin:
  # For a key that has no PIN: none, ask, or generate and show once.
  initial: none
  # Have the owner change that first PIN before using it, where the key can enforce this.
  force_change: true
  # Only a reset lowers it again.
  #min_length: 6

# Which keys are acceptable, on top of `trust` in config.yaml. See docs/trust.md.
accept:
  #least_trust: anchored
  #allowed_aaguids: [2fc0579f-8113-47ea-b116-bb5a8db9202a]
  #least_certification_level: L1

# Whose a new key is: the next free row of a CSV or .xlsx file, or always one user. With neither, `enroll` asks.
#roster: people.csv
#user: alice
# The title of its column of login names, if that is not `user`, `login` or the like.
#roster_column: Benutzername
# The code page of a roster that is not Unicode.
#roster_encoding: cp1250
# as-written, or local-part, which turns CORP\Name and name@corp.example into name.
login: as-written
# With 2, each person gets a spare before the next person gets a key.
keys_per_person: 1

outputs:
  #pam_u2f: /etc/u2f_mappings
  # A folder, with USER/authorized_keys and each key's files in it.
  #ssh: /etc/ssh/security-keys
  #json: /var/lib/security-keys/inventory.json
  #csv: /var/lib/security-keys/inventory.csv

# A program and its arguments. It gets each new enrollment as JSON on standard input.
#hook: [/usr/local/bin/print-label, --small]

# Seconds to wait for one key's touches and PIN.
timeout: 120
