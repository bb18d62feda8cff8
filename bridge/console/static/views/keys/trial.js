// A trial registration and sign-in with one key, or a phone.

import { converse } from "../../parts/conversation.js";
import { h } from "../../parts/dom.js";
import { checkbox, field, fieldRow, form, input, required } from "../../parts/forms.js";
import { randomBase64url } from "../../parts/inputs.js";
import { outcome } from "../../parts/loading.js";
import { verdictCard } from "../../parts/verdict.js";

// RFC 2606 reserves .example, so a trial never meets a real site's credentials.
const ORIGIN = "https://trial.fido-bridge.example";
const ALGORITHMS = { ES256: -7, EdDSA: -8, RS256: -257 };

export function trialPanel(device) {
  const [name, origin] = [input({ value: "trial" }), input({ value: ORIGIN, inputmode: "url" })];
  const [verify, passkey] = [checkbox(), checkbox()];
  const [noun, otherwise] =
    device.id === "phone" ? ["phone", "A phone may keep one anyway."] : ["key", "Otherwise nothing does."];
  const result = outcome();
  const userVerification = () => (verify.checked ? "required" : "discouraged");
  let allowCredentials;

  /** The daemon withholds an answer that fails verification, and sends the verdict with its error. */
  async function run(route, options) {
    const request = {
      device: device.id,
      origin: required(origin, "Give the site's origin."),
      publicKey: { challenge: randomBase64url(32), ...options },
    };
    return converse(route, request).catch((error) => (error.verification ? error : Promise.reject(error)));
  }

  async function register() {
    const userName = required(name, "Give a user name.");
    const reply = await run("/credentials/create", {
      rp: { name: "fido-bridge trial" },
      user: { id: randomBase64url(16), name: userName, displayName: userName },
      pubKeyCredParams: Object.values(ALGORITHMS).map((alg) => ({ type: "public-key", alg })),
      authenticatorSelection: {
        residentKey: passkey.checked ? "required" : "discouraged",
        userVerification: userVerification(),
      },
      attestation: "direct",
    });
    if (reply.credential) allowCredentials = [{ type: "public-key", id: reply.credential.id }];
    return verdictCard(reply.verification);
  }

  async function signIn() {
    if (!allowCredentials && !passkey.checked) throw new Error("Register first, or choose to use a passkey.");
    const reply = await run("/credentials/get", {
      allowCredentials: passkey.checked ? [] : allowCredentials,
      userVerification: userVerification(),
    });
    return verdictCard(reply.verification);
  }

  const fields = [
    h("p.muted", `Register with this ${noun} and sign in, as a site would. The daemon verifies and records both.`),
    fieldRow(field("User name", name), field("Site", origin)),
    fieldRow(
      field("Verify the user", verify, "Asks for the PIN or a fingerprint."),
      field("Use a passkey", passkey, `It stays on the ${noun} until deleted. ${otherwise}`),
    ),
  ];
  return [form(fields, { Register: () => result.show(register), "Sign in": () => result.show(signIn) }), result];
}
