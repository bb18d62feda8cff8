// The registry: searching it, and revoking a credential.

import { get, path, post } from "../parts/api.js";
import { trustBadge, trustExplained } from "../parts/certificates.js";
import { confirmed, showDetails, toast } from "../parts/dialogs.js";
import { h } from "../parts/dom.js";
import { filterBar } from "../parts/filters.js";
import { code, day, keyName, moment, shortId, words, yesNo } from "../parts/format.js";
import { button, field, input, optional } from "../parts/forms.js";
import { loaded, PAGE, pagedTable } from "../parts/loading.js";
import { loadPresetsButton } from "../parts/presets.js";
import { badge, empty, facts, muted, row, titled } from "../parts/widgets.js";

const userOf = (credential) => credential.userName || "No user name";

function describe(credential) {
  return facts({
    User: userOf(credential),
    "RP ID": credential.rpId,
    "Credential ID": code(credential.credentialId),
    "User handle": code(credential.userHandle),
    Model: [keyName(credential), credential.model && credential.trust !== "anchored" && [" ", badge("warn", "Not proven")]],
    AAGUID: code(credential.aaguid),
    Trust: trustExplained(credential.trust),
    Format: credential.format,
    Algorithm: credential.keyType,
    Counter: credential.signCount,
    Passkey: credential.discoverable !== null && yesNo(credential.discoverable),
    "User verified": yesNo(credential.userVerified),
    "Backed up": yesNo(credential.backupState),
    Source: words(credential.source),
    Created: moment(credential.createdAt),
    "Last used": moment(credential.lastUsedAt),
    Revoked: moment(credential.revokedAt),
  });
}

function render() {
  const search = input({ type: "search", placeholder: "User, site, model, AAGUID or credential ID" });

  async function revoke(credential) {
    const { credentialId, rpId } = credential;
    const consequence = [h("bdi", userOf(credential)), " can then no longer sign in to ", h("bdi", rpId), " with it. This cannot be undone."];
    if (!(await confirmed("Revoke this credential?", consequence, "Revoke"))) return;
    await post(path`/fido2/credentials/${credentialId}/revoke`, {}, { rpId });
    toast("The credential was revoked.");
    await list.reload();
  }

  const columns = {
    User: (each) => titled(userOf(each), each.rpId),
    Key: (each) => titled(keyName(each), shortId(each.credentialId)),
    Trust: (each) => trustBadge(each.trust),
    "Last used": (each) => day(each.lastUsedAt) ?? muted("Never"),
    Status: (each) => (each.revoked ? badge("bad", "Revoked") : each.seeded ? badge("plain", "Preset") : badge("good", "Active")),
    Actions: (each) =>
      row(
        !each.revoked && button("Revoke", () => revoke(each), { style: ".small.risky", about: userOf(each) }),
        button("Details", () => showDetails("Credential", describe(each)), { style: ".small", about: `of ${userOf(each)}` }),
      ),
  };
  const list = loaded(() => {
    const text = optional(search);
    const advice = "They appear here once a key registers or enrolls.";
    return pagedTable({
      label: "Credentials",
      member: "credentials",
      fetchPage: (cursor) => get("/fido2/credentials", { search: text, limit: PAGE, cursor }),
      columns,
      whenEmpty: text
        ? empty("search", "No credential matches", "Try part of a name or site, or the start of an ID.")
        : empty("person", "No credentials yet", advice, loadPresetsButton(() => list.reload())),
    });
  });
  return h("div.card", filterBar("Credentials", field("Search", search), list.reload), list);
}

export default { title: "Credentials", summary: "Every credential that this daemon knows.", icon: "person", render };
