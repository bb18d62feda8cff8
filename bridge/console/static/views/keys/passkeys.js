// The passkeys on a key.

import { path } from "../../parts/api.js";
import { converse } from "../../parts/conversation.js";
import { confirmed, toast } from "../../parts/dialogs.js";
import { fill, focusOn, h } from "../../parts/dom.js";
import { count, shortId } from "../../parts/format.js";
import { button } from "../../parts/forms.js";
import { pagedList } from "../../parts/loading.js";
import { empty, muted, titled } from "../../parts/widgets.js";

const accountOf = (passkey) => passkey.userName ?? passkey.displayName ?? "An account with no name";

export function passkeysPanel(device) {
  const panel = h("div.stack");

  async function list() {
    try {
      await show(await converse(path`/devices/${device.id}/passkeys/list`));
    } catch (error) {
      if (error.reasonCode !== "unsupported_by_key") throw error;
      focusOn(fill(panel, empty("person", "This key does not list its passkeys", error.message)));
    }
  }

  async function show({ passkeys, remaining }) {
    async function remove(passkey) {
      const consequence = [h("bdi", accountOf(passkey)), " can then no longer sign in to ", h("bdi", passkey.rpId), " with this key. This cannot be undone."];
      if (!(await confirmed("Delete this passkey?", consequence, "Delete"))) return;
      const request = { credentialId: passkey.credentialId, confirm: device.id };
      await converse(path`/devices/${device.id}/passkeys/delete`, request);
      toast("The passkey was deleted.");
      // Listing them again would ask for the PIN again.
      await show({ passkeys: passkeys.filter((other) => other !== passkey), remaining: remaining + 1 });
    }
    const columns = {
      Account: (each) => titled(accountOf(each), each.displayName !== accountOf(each) && each.displayName),
      Site: (each) => each.rpId,
      "Credential ID": (each) => shortId(each.credentialId),
      Actions: (each) => button("Delete", () => remove(each), { style: ".small.risky", about: accountOf(each) }),
    };
    const again = button("List again", list);
    const total = muted(`${count(passkeys.length, "passkey")}, and room for about ${remaining} more.`);
    fill(
      panel,
      passkeys.length
        ? [await pagedList({ label: "Passkeys", columns, items: passkeys }), h("div.row.apart", total, again)]
        : empty("person", "No passkeys on this key", `It has room for about ${remaining}.`, again),
    );
    focusOn(panel);
  }

  const unlock = button("List passkeys", list, { style: ".primary" });
  return fill(panel, empty("lock", "Passkeys are locked", "The key lists them once it has verified you.", unlock));
}
