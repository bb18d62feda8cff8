# fido-bridge's configuration. Every key is optional; those that are set here show their defaults.
#
# For one user, copy this file to ~/.config/fido-bridge/config.yaml. The system service reads
# /etc/fido-bridge/config.yaml. A relative path starts at this file's folder.
# SIGHUP reloads everything below the line that says so; the rest needs a restart.

# The default is $FIDO_BRIDGE_SOCKET, else $XDG_RUNTIME_DIR/fido-bridge/bridge.sock.
#socket: /run/user/1000/fido-bridge/bridge.sock

# Who can open the socket: owner, group or everyone. What they may then do is up to `callers`.
socket_access: owner

# Credentials, the audit log and trust anchors. The default is ~/.local/state/fido-bridge.
#state_dir: /var/lib/fido-bridge

# A registry that several machines share, in place of SQLite. Needs the extra `postgres`.
#database: postgresql://fido@db.example.com/fido

# Keys besides those on USB and NFC: socket:PATH, or virtual.
devices: []

transports:
  usb: true
  nfc: true
  # Passkeys on a phone, by QR code. It uses Bluetooth, and a server on the internet: see docs/phones.md.
  phone: false
  # Readers to leave alone. A part of the name will do.
  exclude_readers: []

# ---- SIGHUP reloads what follows. ----

# debug, info, warning or error. No level logs a PIN or a secret.
log_level: info

# The folder of enrollment profiles, NAME.yaml each. See profile.example.yaml.
#profiles: profiles

# The daemon's own user, outside a sandbox, may do everything. With false, it needs a rule like anyone.
trust_own_user: true

# Everyone else may do what the rules that apply to them add up to. See docs/security.md.
callers:
#  - name: Example Mail          # What prompts call it.
#    flatpak: com.example.Mail
#    origins: [https://example.com, "https://*.example.com"]
#  - snap: example-chat
#    origins: https://chat.example.com
#  - user: root                  # All the conditions of a rule must hold.
#    group: root
#    executable: /usr/bin/curl
#    origins: "*"                # Any web origin.
#    raw_rp_ids: ["pam://*", "ssh:"]
#    pin_prompts: true           # It may be asked for the PIN, and so sees it.
#    key_admin: true             # PIN, passkeys, fingerprints, settings and reset.
#    registry: true              # Stored credentials, audit records, import and export, for its RP IDs.
#    enrollment: true            # Who can log in: enrollments and their credentials. Grant it as you would root.
#    events: true                # Keys coming and going, and touches for its RP IDs.
#    operator: true              # What affects everyone: trust anchors, the metadata, the lab's reports.

prompts:
  # true runs `pinentry`. Name another program, or say false to ask nobody.
  pinentry: true
  # Show "Touch your security key" on the desktop.
  notifications: true
  # After this many wrong PINs in a row, programs may not try another on that key for an hour.
  max_wrong_pins: 5

audit:
  keep_days: 90

client:
  # RP IDs, in lower-case ASCII, that may ask for enterprise attestation, which identifies the very key.
  enterprise_rp_ids: []
  # Fetch https://RP-ID/.well-known/webauthn when an origin may not otherwise use an RP ID.
  related_origins: false
  # The authorities to trust for that fetch, in PEM. The default is the system's.
  #related_origins_ca_file: /etc/ssl/certs/ca-certificates.crt
  # Let any origin confirm a payment with a credential that was registered for that.
  third_party_payments: false

# What a registration must show. See docs/trust.md.
trust:
  # none, self, unanchored or anchored.
  #least_trust: anchored
  #allowed_aaguids: [2fc0579f-8113-47ea-b116-bb5a8db9202a]
  # functional, L1, L1plus, L2, L2plus, L3 or L3plus.
  #least_certification_level: L1
  # Where `trust update` downloads from, the name that must have signed, and the roots above that name.
  metadata_url: https://mds.fidoalliance.org/
  metadata_signer: mds.fidoalliance.org
  #metadata_roots: [/etc/ssl/certs/GlobalSign_Root_R46.pem]
