// The operator's anchors, the FIDO metadata, and the presets.

import { get, path, post, remove } from "../parts/api.js";
import { anchorStatus } from "../parts/certificates.js";
import { confirmed, Dialog, toast } from "../parts/dialogs.js";
import { h } from "../parts/dom.js";
import { count, day, number, shortId, words } from "../parts/format.js";
import { button, field, fileInput, form, input, optional, select } from "../parts/forms.js";
import { readPem } from "../parts/inputs.js";
import { loaded, pagedList } from "../parts/loading.js";
import { loadPresetsButton } from "../parts/presets.js";
import { card, empty, figures, notice, prose, titled } from "../parts/widgets.js";

const ROLES = [
  ["anchor", "Anchor: trust the keys below it"],
  ["intermediate", "Intermediate: only complete chains"],
];

function anchorsCard() {
  async function removeAnchor(anchor) {
    const consequence = ["Chains will no longer end at, or pass through, ", h("bdi", anchor.name), ". Stored credentials keep their recorded trust."];
    if (!(await confirmed("Remove this certificate?", consequence, "Remove"))) return;
    await remove(path`/trust/anchors/${anchor.id}`);
    toast("The certificate was removed.");
    await list.reload();
  }
  const columns = {
    Name: (anchor) => titled(anchor.name, words(anchor.role)),
    Fingerprint: (anchor) => shortId(anchor.fingerprint),
    Expires: (anchor) => day(anchor.notAfter),
    Status: anchorStatus,
    Actions: (anchor) => button("Remove", () => removeAnchor(anchor), { style: ".small.risky", about: anchor.name }),
  };
  const list = loaded(async () => {
    const { anchors } = await get("/trust/anchors");
    if (anchors.length) return pagedList({ label: "Your anchors", columns, items: anchors });
    return empty("shield", "No anchors of your own", "Keys in the FIDO metadata need none. Add one for any other maker.");
  });
  const add = button("Add a certificate", () => showUpload(list.reload), { style: ".primary" });
  return card({ title: "Your anchors", summary: "Trusted beside the roots in the metadata.", actions: add }, list);
}

function showUpload(onAdded) {
  const dialog = new Dialog();
  const [file, name, role] = [fileInput(), input({ maxlength: 200 }), select(ROLES)];
  async function add() {
    const certificate = await readPem(file, "a certificate");
    const { anchors } = await post("/trust/anchors", { certificate, name: optional(name), role: role.value });
    dialog.close();
    toast(`Added ${count(anchors.length, "certificate")}.`);
    await onAdded();
  }
  const fields = [
    field("Certificate file", file, "PEM, which may hold several, or DER."),
    field("Name", name, "Optional. Otherwise the certificate's own."),
    field("Role", role),
  ];
  dialog.show({ title: "Add a certificate" }, form(fields, { Add: add }, dialog.dismisser("Cancel", { autofocus: false })));
}

function metadataCard() {
  const status = loaded(async () => {
    const metadata = await get("/trust/metadata");
    return [
      figures({
        Age: metadata.ageDays === null ? "Unknown" : count(metadata.ageDays, "day"),
        Models: number(metadata.models),
        Edition: `${metadata.number}, ${metadata.source}`,
        "Next edition": day(metadata.nextUpdate) ?? "Unknown",
      }),
      metadata.problem && notice("warn", prose(metadata.problem)),
      metadata.stale && notice("warn", prose("A newer edition is due. `fido-bridge trust update` fetches it.")),
    ];
  });
  return card({ title: "FIDO metadata", summary: "The makers' roots, model names and revocations." }, status);
}

function presetsCard() {
  const summary = "Sample credentials and attestations of every format. Loading them makes no anchor trusted.";
  return card({ title: "Presets", summary, actions: loadPresetsButton() });
}

export default {
  title: "Trust anchors",
  summary: "Whose word counts when a key says what it is.",
  icon: "shield",
  render: () => [metadataCard(), anchorsCard(), presetsCard()],
};
