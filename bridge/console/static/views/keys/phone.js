// A trial with a phone, where the daemon has phones turned on.

import { get } from "../../parts/api.js";
import { fill, h } from "../../parts/dom.js";
import { card, notice, prose } from "../../parts/widgets.js";
import { trialPanel } from "./trial.js";

export function phoneCard() {
  const slot = h("div.slot");
  function show({ enabled, problem }) {
    if (!enabled) return;
    const warning = problem && notice("warn", prose(problem.message));
    fill(slot, card({ title: "A phone" }, warning, trialPanel({ id: "phone" })));
  }
  // The list of keys reports a daemon that is away or refuses.
  get("/phone").then(show, () => {});
  return slot;
}
