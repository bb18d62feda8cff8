export const CHANNEL = "fido-bridge:webauthn";
