// The lab's reports: the list at #/lab, one at #/lab/ID, and the difference of two at #/lab/BEFORE/AFTER.

import { get, path } from "../parts/api.js";
import { h } from "../parts/dom.js";
import { keyName, moment, words } from "../parts/format.js";
import { checkbox, form } from "../parts/forms.js";
import { icon } from "../parts/icons.js";
import { loaded, pagedTable } from "../parts/loading.js";
import { badge, empty, muted, row, titled } from "../parts/widgets.js";
import { diffCards } from "./lab/diff.js";
import { reportCards } from "./lab/report.js";

function result({ keys }) {
  const total = (status) => keys.reduce((sum, key) => sum + key.counts[status], 0);
  const untested = total("skipped") > 0 && !total("passed") && !total("observed");
  const trouble = total("failed") ? `${total("failed")} failed` : untested ? "Nothing tested" : "Incomplete";
  return row(
    keys.every((key) => key.ok) ? badge("good", "No failures") : badge("bad", trouble),
    total("passed") > 0 && muted(`${total("passed")} passed`),
  );
}

async function reportList() {
  const chosen = new Map();
  function chooser(report) {
    const box = checkbox();
    box.ariaLabel = `Compare ${report.id}`;
    box.addEventListener("change", () => (box.checked ? chosen.set(report.id, report) : chosen.delete(report.id)));
    return box;
  }
  function compare() {
    if (chosen.size !== 2) throw new Error("Tick two reports to compare them.");
    const [before, after] = [...chosen.values()].sort((a, b) => new Date(a.startedAt) - new Date(b.startedAt));
    location.hash = path`/lab/${before.id}/${after.id}`;
  }
  const none = empty("flask", "No reports yet", "Run `fido-bridge lab run` with a key plugged in. It is safe on your own key.");
  const list = await pagedTable({
    label: "Lab reports",
    member: "reports",
    fetchPage: (cursor) => get("/lab/reports", { limit: 20, cursor }),
    columns: {
      Compare: chooser,
      Started: (report) => h("a", { href: path`#/lab/${report.id}` }, moment(report.startedAt)),
      Kind: (report) => titled(report.label ?? words(report.kind), [report.label && words(report.kind), `${words(report.tier)} tier`].filter(Boolean).join(" · ")),
      Keys: (report) => report.keys.map(({ key }) => titled(keyName(key), key.firmware && `Firmware ${key.firmware}`)),
      Result: result,
    },
    whenEmpty: none,
  });
  return list === none ? none : form(list, { "Compare two reports": compare });
}

function render([first, second]) {
  if (!first) return h("div.card", loaded(reportList));
  const content = second
    ? loaded(async () => diffCards(await get("/lab/diff", { before: first, after: second })))
    : loaded(async () => reportCards(await get(path`/lab/reports/${first}`)));
  return [h("a.back", { href: "#/lab" }, icon("back"), "All reports"), content];
}

export default {
  title: "Lab reports",
  summary: "How keys follow the specification, how fast they are, and what changed.",
  icon: "flask",
  render,
};
