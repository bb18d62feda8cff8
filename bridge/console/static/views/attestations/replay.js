// Verifying an attestation: a stored one, one typed in field by field, or a pasted request.

import { get, post } from "../../parts/api.js";
import { json } from "../../parts/format.js";
import { button, field, fieldRow, fileInput, form, input, jsonArea, optional, required, select, shownWhen, textarea } from "../../parts/forms.js";
import { readBase64url, readJson, readPem } from "../../parts/inputs.js";
import { loaded } from "../../parts/loading.js";
import { picker } from "../../parts/picker.js";
import { loadPresetsButton } from "../../parts/presets.js";
import { verdictCard } from "../../parts/verdict.js";
import { empty, prose } from "../../parts/widgets.js";
import { TEST_ANCHORS } from "./choices.js";

const UPLOAD = "upload";
const RESPONSE = ["clientDataJSON", "attestationObject"].map((name) => `credential.response.${name}`);

export const replay = async (request) => verdictCard(await post("/webauthn/attest/replay", request));

/** A form of `fields`, and of those that say whom to trust and when. */
function replayForm(result, fields, readRequest, moreAnchors = []) {
  const anchor = select([["", "The metadata and my anchors"], ...moreAnchors, ...TEST_ANCHORS, [UPLOAD, "A root from a file…"]]);
  const [root, at] = [fileInput(), input({ placeholder: "2026-01-31T12:00:00Z" })];
  async function run() {
    const request = { ...readRequest(), at: optional(at) };
    if (anchor.value === UPLOAD) return replay({ ...request, roots: [await readPem(root, "a certificate")] });
    return replay({ ...request, anchor: optional(anchor) });
  }
  const trust = [
    field("Trust", anchor, "With one anchor chosen, the chain must reach it."),
    shownWhen(anchor, UPLOAD, field("Root certificate", root, "PEM or DER.")),
    field("Valid at", at, "Optional. The time at which certificates must be valid."),
  ];
  return form([fields, trust], { Replay: () => result.show(run) });
}

export function storedPanel(result) {
  const panel = loaded(async () => {
    let attestationId;
    const choice = await picker({
      label: "Attestation",
      member: "attestations",
      fetchPage: (cursor) => get("/webauthn/attestations", { cursor }),
      describe: (each) => `${each.id.slice(0, 20)} · ${each.format} · ${each.rpId}`,
      onChoose: (each) => (attestationId = each.id),
    });
    if (choice) return replayForm(result, choice, () => ({ attestationId }), [["stored", "The anchor stored with it"]]);
    const advice = "Store one as you generate it, or load the presets.";
    return empty("seal", "No attestations are stored", advice, loadPresetsButton(panel.reload));
  });
  return panel;
}

export function manualPanel(result) {
  const [rpId, origin] = [input({ placeholder: "example.com" }), input({ placeholder: "https://example.com" })];
  const [challenge, credentialId] = [input(), input()];
  const [clientData, attestation] = [textarea({ rows: 2 }), textarea({ rows: 4 })];
  function bytes(control, label) {
    required(control, `${label} is missing.`);
    return readBase64url(control, label);
  }
  function readRequest() {
    const expected = {
      rpId: required(rpId, "The RP ID is missing."),
      origin: required(origin, "The origin is missing."),
      challenge: bytes(challenge, "The challenge"),
    };
    const id = bytes(credentialId, "The credential ID");
    const response = {
      clientDataJSON: bytes(clientData, "The client data"),
      attestationObject: bytes(attestation, "The attestation object"),
    };
    return { ...expected, credential: { id, rawId: id, type: "public-key", response } };
  }
  const fields = [
    fieldRow(field("RP ID", rpId), field("Origin", origin)),
    fieldRow(field("Challenge", challenge), field("Credential ID", credentialId)),
    field("Client data", clientData),
    field("Attestation object", attestation, "This and the three above are in base64url."),
  ];
  return replayForm(result, fields, readRequest);
}

export function inlinePanel(result) {
  const text = jsonArea({ placeholder: '{"rpId": "example.com", …}' });
  const example = button("Insert an example", async () => {
    text.value = json((await get("/fido2/presets")).presets[0].attestReplay);
  });
  const run = () => replay(readJson(text, ["rpId", "origin", "challenge", ...RESPONSE]));
  const hint = prose("With `rpId`, `origin`, `challenge` and `credential`; optionally `roots`, `anchor` and `at`.");
  return form(field("Request as JSON", text, hint), { Replay: () => result.show(run) }, example);
}
