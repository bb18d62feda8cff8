// The audit log.

import { get } from "../parts/api.js";
import { showDetails } from "../parts/dialogs.js";
import { h } from "../parts/dom.js";
import { filterBar } from "../parts/filters.js";
import { code, moment, words } from "../parts/format.js";
import { button, checkbox, field, input, optional, select } from "../parts/forms.js";
import { loaded, PAGE, pagedTable } from "../parts/loading.js";
import { badge, empty, facts, muted, row } from "../parts/widgets.js";

const TONES = { pass: "good", ok: "good", fail: "bad", error: "bad", unchecked: "warn" };

// What the console's views record merely by being opened.
const LISTINGS = ["credentials.list", "attestations.list", "enroll.list", "enroll.status"];
const MOST_REQUESTS = 20;

const resultBadge = ({ result }) => badge(TONES[result] ?? "plain", words(result));

function describe(event) {
  const shown = (value) => code(typeof value === "string" ? value : JSON.stringify(value));
  const fields = Object.entries(event.fields).filter(([, value]) => value !== null);
  return facts({
    Event: code(event.event),
    Time: moment(event.at),
    Result: resultBadge(event),
    Reason: code(event.reasonCode),
    Caller: event.caller,
    "RP ID": event.rpId,
    "Credential ID hash": code(event.credentialIdHash),
    ...Object.fromEntries(fields.map(([name, value]) => [words(name), shown(value)])),
  });
}

const COLUMNS = {
  Time: (event) => moment(event.at),
  // The details have the program's folder.
  Event: (event) => h("div.titled", code(event.event), event.caller && muted(event.caller.replace(/^\/.*\//, ""))),
  "RP ID": (event) => event.rpId,
  Result: (event) => row(resultBadge(event), code(event.reasonCode)),
  Actions: (event) =>
    button("Details", () => showDetails("Audit event", describe(event)), { style: ".small", about: `of ${event.event}` }),
};

/** Reads on past the events that are not wanted, until it has a page. */
async function readEvents(query, cursor, isWanted) {
  const events = [];
  for (let requests = 0; requests < MOST_REQUESTS && events.length < PAGE; requests++) {
    const page = await get("/audit", { ...query, limit: PAGE, cursor });
    events.push(...page.events.filter(isWanted));
    cursor = page.nextCursor;
    if (!cursor) break;
  }
  return { events, nextCursor: cursor };
}

function render() {
  const listings = checkbox();
  const [event, rpId] = [input({ placeholder: "credentials.get" }), input({ placeholder: "example.com" })];
  const result = select([["", "Any"], ...Object.keys(TONES).map((name) => [name, words(name)])]);
  const list = loaded(() => {
    const query = { event: optional(event), rpId: optional(rpId), result: optional(result) };
    const showsAll = listings.checked || query.event;
    const isWanted = (each) => showsAll || each.result !== "ok" || !LISTINGS.includes(each.event);
    return pagedTable({
      label: "Audit events",
      member: "events",
      fetchPage: (cursor) => readEvents(query, cursor, isWanted),
      columns: COLUMNS,
      whenEmpty: Object.values(query).some(Boolean)
        ? empty("search", "No event matches", "An event's name and an RP ID must match in full.")
        : empty("log", "Nothing has happened yet", "Ceremonies, verifications and changes are recorded here."),
    });
  });
  const fields = [field("Event", event), field("RP ID", rpId), field("Result", result)];
  listings.addEventListener("change", list.reload);
  return h("div.card", filterBar("Audit events", fields, list.reload), field("Show reads of lists", listings), list);
}

export default { title: "Audit log", summary: "Who asked for what, and how it ended. Newest first.", icon: "log", render };
