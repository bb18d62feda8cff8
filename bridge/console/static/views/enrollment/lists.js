// The tables of one profile. Each has a `reload()`.

import { get, path, post } from "../../parts/api.js";
import { trustBadge } from "../../parts/certificates.js";
import { confirmed, showDetails, toast } from "../../parts/dialogs.js";
import { h } from "../../parts/dom.js";
import { filterBar } from "../../parts/filters.js";
import { code, keyName, moment, number, whereabouts } from "../../parts/format.js";
import { button, field, input } from "../../parts/forms.js";
import { loaded, pagedTable } from "../../parts/loading.js";
import { badge, empty, muted, notice, prose, row, section, stack, titled } from "../../parts/widgets.js";

const PAGE = 50;
const STATES = {
  waiting: ["plain", "Waiting"],
  pending: ["warn", "Unfinished"],
  unapproved: ["warn", "Awaits approval"],
  enrolled: ["good", "Enrolled"],
  revoked: ["bad", "Revoked"],
  forgotten: ["plain", "Forgotten"],
};

const person = ({ user, displayName }) => titled(user, displayName !== user && displayName);
const state = (each) => badge(...STATES[each.state]);
const key = ({ key: it }) => it && titled(keyName(it), whereabouts(it));
const when = ({ createdAt, station }) => h("div.titled", moment(createdAt), muted(station));

/** A `fetchPage` for the list that `pick` takes from a profile's status. */
const statusPages = (query, pick) => async (cursor) => {
  const { profiles, nextCursor } = await get("/enrollments/status", { ...query, limit: PAGE, cursor });
  const rows = pick(profiles[0]) ?? [];
  // The cursor goes on while any of the profile's lists does.
  return { rows, nextCursor: rows.length === PAGE ? nextCursor : null };
};

function needs(each) {
  const lacking = each.needs > 0 && each.state !== "waiting";
  return h("div.titled", h("div", state(each)), lacking && muted(each.state === "revoked" ? "Needs a key" : "Needs a spare"));
}

export function rosterList(profile) {
  const search = input({ type: "search", placeholder: "User, name or serial number", maxlength: 256 });
  const list = loaded(() => {
    const text = search.value.trim();
    return pagedTable({
      label: "Roster",
      member: "rows",
      fetchPage: statusPages({ profile, search: text }, ({ roster }) => roster?.rows),
      columns: { Person: person, Key: key, Keys: (each) => number(each.keys), Status: needs },
      whenEmpty: text
        ? empty("search", "Nobody matches", "Try part of a name or of a serial number.")
        : empty("people", "The roster names nobody", "Add a line for each person, then refresh."),
    });
  });
  return Object.assign(stack(filterBar("Roster", field("Search", search), list.reload), list), { reload: list.reload });
}

function keyColumns(onChanged) {
  // The change stands even if an output file then cannot be written.
  const change = (id, action) => post(path`/enrollments/${id}/${action}`).finally(onChanged);

  function report(done, { warnings }, more = []) {
    const notes = [...warnings.map(({ message }) => message), ...more];
    if (notes.length) showDetails(done, notes.map((note) => notice("warn", prose(note))));
    else toast(`${done}.`);
  }

  async function approve({ id, user }) {
    const consequence = ["Whoever holds it can then log in as ", h("bdi", user), "."];
    if (!(await confirmed("Approve this key?", consequence, "Approve"))) return;
    report("The key was approved", await change(id, "approve"));
  }

  async function reject({ id, user }) {
    const consequence = ["It gives no login, and the next key can go to ", h("bdi", user), "."];
    if (!(await confirmed("Reject this key?", consequence, "Reject"))) return;
    report("The key was rejected", await change(id, "forget"));
  }

  async function revoke({ id, user }) {
    const consequence = [h("bdi", user), " can then no longer sign in with it, and it cannot be enrolled again."];
    if (!(await confirmed("Revoke this key?", consequence, "Revoke"))) return;
    const reply = await change(id, "revoke");
    const open = reply.disks.map((disk) => `The disk ${disk.path} on ${disk.station} still accepts it. Wipe its key slot there.`);
    report("The key was revoked", reply, open);
  }

  function actions(each) {
    const action = (label, work, style) => button(label, () => work(each), { style, about: `the key of ${each.user}` });
    if (each.state === "unapproved") return row(action("Approve", approve, ".small"), action("Reject", reject, ".small.risky"));
    return ["enrolled", "pending"].includes(each.state) && action("Revoke", revoke, ".small.risky");
  }

  return {
    Person: person,
    Key: key,
    Trust: (each) => each.key.trust && trustBadge(each.key.trust),
    Enrolled: when,
    Status: (each) => h("div.titled", h("div", state(each)), each.ownerStanding && muted(`Its owner is ${each.ownerStanding}`)),
    Actions: actions,
  };
}

export function enrolledList(profile, onChanged) {
  const none = empty("key", "No key is enrolled yet", `Run \`fido-bridge enroll --profile ${profile}\` with a key plugged in.`);
  return listOf("Enrolled keys", { profile, refused: "false" }, keyColumns(onChanged), none);
}

/** The keys in `member` of a profile's status, about which an administrator must decide. */
export function attentionList(label, profile, member, onChanged) {
  const fetchPage = statusPages({ profile }, (status) => status[member]);
  return section(label, loaded(() => pagedTable({ label, member: "rows", fetchPage, columns: keyColumns(onChanged) })));
}

export function refusedList(profile) {
  const columns = {
    Key: key,
    Reason: (each) => h("div.titled", h("span", prose(each.message)), muted(code(each.reasonCode))),
    Refused: when,
  };
  const none = empty("good", "No key was refused", "A key that the profile does not accept appears here, with the reason.");
  return listOf("Refused keys", { profile, refused: "true" }, columns, none);
}

function listOf(label, query, columns, whenEmpty) {
  const fetchPage = (cursor) => get("/enrollments", { ...query, cursor });
  return loaded(() => pagedTable({ label, member: "enrollments", fetchPage, columns, whenEmpty }));
}
