// The keys that are present, and the chosen one in detail.

import { get, path } from "../parts/api.js";
import { converse } from "../parts/conversation.js";
import { toast } from "../parts/dialogs.js";
import { fill, focusOn, h } from "../parts/dom.js";
import { keyName, whereabouts, words } from "../parts/format.js";
import { button } from "../parts/forms.js";
import { icon } from "../parts/icons.js";
import { loaded } from "../parts/loading.js";
import { presence } from "../parts/presence.js";
import { badge, card, empty, notice, prose, tabs, titled } from "../parts/widgets.js";
import { overview } from "./keys/overview.js";
import { passkeysPanel } from "./keys/passkeys.js";
import { phoneCard } from "./keys/phone.js";
import { pinPanel } from "./keys/pin.js";
import { trialPanel } from "./keys/trial.js";

const NO_KEY =
  "Plug a key in, or put one on an NFC reader, and it appears here. " +
  "If it does not, `fido-bridge doctor` says why. To try without one: `fido-bridge console --device virtual`.";

/** One key's button in the list, and its panel, which is built when the key is first chosen. */
class Key {
  #emblem = h("span.emblem");
  #name = h("div");
  #title = h("span");
  #state = h("span.state");
  #panel;

  constructor(device, choose) {
    this.device = device;
    this.tile = h("button.tile", { type: "button", onclick: () => choose(this) }, this.#emblem, this.#name);
    this.#showModel({});
    this.showState();
    // The panel shows a failure, and asks again.
    this.firstReading = device.usable ? this.read().catch(() => null) : null;
  }

  async read() {
    const details = await get(path`/devices/${this.device.id}`);
    this.#showModel(details);
    return details;
  }

  showState() {
    const touch = presence.touches.get(this.device.id);
    if (touch) fill(this.#state, badge("warn", touch.rpId ? `Touch for ${touch.rpId}` : "Touch wanted"));
    else fill(this.#state, !this.device.usable && badge("bad", "Not usable"));
  }

  get panel() {
    return (this.#panel ??= this.#buildPanel());
  }

  #showModel({ model, icon: image }) {
    const { name, transport, virtual, id } = this.device;
    fill(this.#emblem, image ? h("img", { src: image, alt: "" }) : icon(transport === "nfc" ? "card" : "key"));
    fill(this.#title, keyName({ model: model?.name, name, virtual }));
    fill(this.#name, titled(this.#title.textContent, whereabouts({ transport, id })), this.#state);
  }

  #buildPanel() {
    const { device } = this;
    if (!device.usable) return card({ title: this.#title }, notice("bad", prose(device.problem.message)));
    const details = loaded(async () => {
      const early = await this.firstReading;
      this.firstReading = null;
      return overview(early ?? (await this.read()));
    });
    const wink = button("Wink", async () => {
      await converse(path`/devices/${device.id}/wink`);
      toast("The key was told to blink.");
    });
    const panels = {
      Overview: () => details,
      Trial: () => trialPanel(device),
      PIN: () => pinPanel(device, details.reload),
      Passkeys: () => passkeysPanel(device),
    };
    return card({ title: this.#title, actions: device.transport !== "nfc" && wink }, tabs("This key", panels));
  }
}

function render(_, signal) {
  const tiles = h("div.tiles", { role: "group", "aria-label": "Keys that are present" });
  const [problems, panel, news] = [h("div.slot"), h("div.slot"), h("p.unseen", { role: "status" })];
  const keys = new Map();
  let chosen;

  function choose(key) {
    chosen = key;
    for (const each of keys.values()) each.tile.ariaPressed = String(each === key);
    fill(panel, key ? key.panel : h("div.card", empty("key", "No key is present", NO_KEY)));
  }

  /** Keys that stay keep their elements, and so whatever is being typed into them. */
  function show(reply) {
    const hadFocus = view.contains(document.activeElement);
    const present = new Map(reply.devices.map((device) => [`${device.id} ${device.usable}`, device]));
    for (const [id, key] of keys) {
      if (present.has(id)) continue;
      key.tile.remove();
      keys.delete(id);
    }
    for (const [id, device] of present) {
      if (!keys.has(id)) tiles.append(keys.set(id, new Key(device, choose)).get(id).tile);
      keys.get(id).showState();
    }
    if (![...keys.values()].includes(chosen)) choose(keys.values().next().value);
    if (hadFocus && !view.contains(document.activeElement)) focusOn(view);
    const total = `Keys present: ${keys.size}`;
    if (news.textContent !== total) fill(news, total);
    const problem = ({ transport, message }) => notice("warn", h("b", `${words(transport)}: `), prose(message));
    fill(problems, reply.problems.map(problem));
  }

  const content = [tiles, panel, problems, phoneCard(), news];
  const view = loaded(async () => {
    // A daemon that is stopping may still answer a request that it had accepted.
    if (presence.problem) throw presence.problem;
    show(await get("/devices"));
    return content;
  });
  let updates = Promise.resolve();
  function update() {
    updates = updates.then(() => (tiles.isConnected ? get("/devices").then(show, view.reload) : view.reload()));
  }
  // Asking again after a refusal would only fill the audit log.
  presence.addEventListener("keys", () => view.error?.reasonCode === "missing_grant" || update(), { signal });
  presence.addEventListener("connection", () => (presence.problem ? view.reload() : update()), { signal });
  presence.addEventListener("touch", () => keys.forEach((key) => key.showState()), { signal });
  return view;
}

export default { title: "Keys", summary: "The security keys on this machine, as they come and go.", icon: "key", render };
