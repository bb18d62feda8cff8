# Every key of the released configuration. Never edit it.
socket: bridge.sock
socket_access: group
state_dir: state
database: postgresql:///fido
log_level: warning
devices: []
transports: {usb: false, nfc: false, exclude_readers: [Yubico]}
profiles: profiles
trust_own_user: true
callers:
  - {name: Mail, flatpak: com.example.Mail, origins: ["https://*.example.com"]}
  - {snap: chat}
  - {user: root, group: 0, executable: /usr/bin/curl, raw_rp_ids: ["pam://*"], pin_prompts: true,
     key_admin: true, registry: true, events: true, operator: true}
prompts: {pinentry: false, notifications: false, max_wrong_pins: 3}
audit: {keep_days: 30}
client:
  enterprise_rp_ids: [example.com]
  related_origins: false
  related_origins_ca_file: /etc/ssl/certs/ca-certificates.crt
  third_party_payments: true
trust:
  least_trust: anchored
  allowed_aaguids: [2fc0579f-8113-47ea-b116-bb5a8db9202a]
  least_certification_level: L1
  metadata_url: https://mds.example/
  metadata_signer: mds.example
  metadata_roots: ["sha256:cbb522d7b7f127ad6a0113865bdf1cd4102e7d0759af635a7cf4720dc963c53b"]
