#!/bin/sh
# Registers a key with curl, printing each event on a line of its own. It fails unless the last is a result.
set -eu

socket=${FIDO_BRIDGE_SOCKET:-$XDG_RUNTIME_DIR/fido-bridge/bridge.sock}
# A real server makes the challenge, and sends it with the rest of the options.
challenge=$(head -c 30 /dev/urandom | base64 | tr '+/' '-_')

curl --silent --show-error --no-buffer --unix-socket "$socket" \
    --header 'Accept: application/x-ndjson' --header 'Content-Type: application/json' \
    --data @- http://localhost/api/v1/credentials/create <<JSON |
{
  "origin": "https://example.com",
  "publicKey": {
    "rp": {"name": "Example"},
    "user": {"id": "YWxpY2U", "name": "alice", "displayName": "Alice"},
    "challenge": "$challenge",
    "pubKeyCredParams": [{"type": "public-key", "alg": -7}]
  }
}
JSON
    awk '{ print; fflush(); done = /^\{"event":"result"/ } END { exit !done }'
