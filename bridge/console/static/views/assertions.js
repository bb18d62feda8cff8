// Verifying an assertion, against a stored credential or a key that comes with it.

import { get, post } from "../parts/api.js";
import { h } from "../parts/dom.js";
import { json } from "../parts/format.js";
import { button, field, FieldError, form, jsonArea } from "../parts/forms.js";
import { readJson } from "../parts/inputs.js";
import { loaded, outcome } from "../parts/loading.js";
import { picker } from "../parts/picker.js";
import { loadPresetsButton } from "../parts/presets.js";
import { verdictCard } from "../parts/verdict.js";
import { card, empty, prose, tabs } from "../parts/widgets.js";

const RESPONSE = ["clientDataJSON", "authenticatorData", "signature"].map((name) => `credential.response.${name}`);
const MEMBERS = ["rpId", "origin", "challenge", "credential.id", ...RESPONSE];

function actions(mode, result, readRequest) {
  const run = (route) => () => result.show(async () => verdictCard(await post(route, { ...readRequest(), mode })));
  return { Evaluate: run("/fido2/evaluate"), Replay: run("/fido2/replay") };
}

function storedPanel(result) {
  const text = jsonArea();
  let chosen;
  function onChoose(credential) {
    chosen = credential;
    const { rpId, credentialId: id, sample } = credential;
    const outline = { rpId, origin: `https://${rpId}`, challenge: null, credential: { id, rawId: id, type: "public-key", response: {} } };
    text.value = json(sample ?? outline);
  }
  function readRequest() {
    const request = readJson(text, MEMBERS);
    if (request.credential.id === chosen.credentialId) return request;
    throw new FieldError(text, "This assertion names another credential than the chosen one. Choose that one.");
  }
  const panel = loaded(async () => {
    const choice = await picker({
      label: "Credential",
      member: "credentials",
      fetchPage: (cursor) => get("/fido2/credentials", { cursor }),
      describe: (each) => `${each.userName ?? each.credentialId.slice(0, 12)} · ${each.rpId} · ${each.keyType}`,
      onChoose,
    });
    if (!choice) {
      const advice = "The presets come with sample assertions, ready to verify.";
      return empty("signature", "No credentials are stored", advice, loadPresetsButton(panel.reload));
    }
    const hint = "Evaluate advances the stored counter, so it passes once. Replay changes nothing, and gives hints.";
    return form([choice, field("Assertion", text, hint)], actions("stored", result, readRequest));
  });
  return panel;
}

/** Starts with a preset, which needs nothing stored and passes every time. */
function inlinePanel(result) {
  const text = jsonArea({ placeholder: '{"rpId": "example.com", …}' });
  async function insertExample() {
    text.value = json((await get("/fido2/presets")).presets[0].evaluate);
  }
  const hint = prose("Try this example, or paste your own `rpId`, `origin`, `challenge`, `credential`, `publicKey` (COSE) and `signCount`.");
  const readRequest = () => readJson(text, [...MEMBERS, "publicKey", "signCount"]);
  return loaded(async () => {
    await insertExample();
    const example = button("Insert an example", insertExample);
    return form(field("Request as JSON", text, hint), actions("inline", result, readRequest), example);
  });
}

function render() {
  const waiting = empty("signature", "No result yet", "The verdict appears here, with each step of the verification.");
  const result = outcome(h("div.card.vacant", waiting));
  const sources = tabs("Source of the key", { Inline: () => inlinePanel(result), Stored: () => storedPanel(result) });
  return h("div.split", card({ title: "Verify an assertion" }, sources), result);
}

export default {
  title: "Assertions",
  summary: "Check a sign-in response, and see exactly where it fails.",
  icon: "signature",
  render,
};
