// Each profile's progress through its roster, the keys that were enrolled, and those that were refused.

import { get } from "../parts/api.js";
import { fill, h } from "../parts/dom.js";
import { number } from "../parts/format.js";
import { button, field, select } from "../parts/forms.js";
import { loaded } from "../parts/loading.js";
import { card, empty, figures, muted, notice, prose, section, tabs } from "../parts/widgets.js";
import { attentionList, enrolledList, refusedList, rosterList } from "./enrollment/lists.js";

const WATCH_MS = 2000;
const NOTHING =
  "Run `fido-bridge enroll` with a key plugged in. To work through a list of people, name a `roster` in a profile.";

const isUsed = ({ name, counts, roster, problem }) =>
  name !== "default" || roster || problem || Object.values(counts).some(Boolean);

function manner({ automatic, readers, rpIds }) {
  const when = automatic || readers.length ? "Enrolls keys as they arrive" : "Enrolls on request";
  return rpIds.length > 0 && [when, ...rpIds].join(" · ");
}

function ahead({ next, needing }) {
  if (next) return ["The next key goes to ", h("bdi", next), "."];
  return needing ? "Replace a revoked key by naming its owner." : "Nobody needs a key.";
}

function people(roster) {
  const { total, done, needing, warning } = roster;
  return section(
    "People",
    h("div.row.apart", h("strong", `${number(done)} of ${number(total)} have a key`), muted(ahead(roster))),
    h("progress", { value: done, max: total, "aria-label": "Progress through the roster" }),
    needing > 0 && h("p", `People who need a key: ${number(needing)}`),
    warning && notice("warn", prose(warning)),
  );
}

function keys({ enrolled, pending, revoked, refused, unapproved, offRoster }) {
  const attention = Object.entries({ "To approve": unapproved, "Off the roster": offRoster }).filter(([, count]) => count);
  const counts = [...Object.entries({ Enrolled: enrolled, Unfinished: pending, Revoked: revoked, Refused: refused }), ...attention];
  const values = Object.fromEntries(counts.map(([label, count]) => [label, number(count)]));
  return section("Keys", figures(values, Object.fromEntries(attention.map(([label]) => [label, "warn"]))));
}

function overview(profile, refresh) {
  const { name, counts, roster, problem, findings } = profile;
  return [
    problem && notice("bad", prose(problem)),
    findings.map(({ serious, message }) => notice(serious ? "bad" : "warn", prose(message))),
    roster && people(roster),
    keys(counts),
    counts.unapproved && attentionList("Keys that await approval", name, "unapproved", refresh),
    counts.offRoster && attentionList("Keys whose owner is disabled or off the roster", name, "offRoster", refresh),
  ];
}

/** A card whose `show(profile)` brings it up to date, and leaves the chosen tab and the search as they are. */
function profileCard(first, refresh) {
  let profile = first;
  const [head, lists] = [h("div.stack", { "aria-live": "polite" }, overview(profile, refresh)), []];
  function kept(list) {
    lists.push(list);
    return list;
  }
  const panels = {
    ...(profile.roster && { Roster: () => kept(rosterList(profile.name)) }),
    "Enrolled keys": () => kept(enrolledList(profile.name, refresh)),
    "Refused keys": () => kept(refusedList(profile.name)),
  };
  const about = { title: profile.name, summary: manner(profile), actions: button("Refresh", refresh) };
  const element = card(about, head, tabs("People and keys", panels));
  element.show = (latest) => {
    fill(head, overview((profile = latest), refresh));
    return Promise.all(lists.map((list) => list.reload()));
  };
  return element;
}

/** Each reading of the status is audited, so it is the log that is polled. Every station writes to it. */
async function latestAttempt() {
  const { events } = await get("/audit", { event: "enroll", rpId: "fido-bridge:enrollment", limit: 1 });
  return JSON.stringify(events);
}

const usedProfiles = async () => (await get("/enrollments/status", { limit: 1 })).profiles.filter(isUsed);

/** What a card's `show` does not bring up to date. */
const outline = (profiles) => JSON.stringify(profiles.map((each) => [each.name, manner(each), Boolean(each.roster)]));

function render(_, signal) {
  let profiles, shown, chosenName, seen;

  function choose(name) {
    const profile = profiles.find((each) => each.name === name) ?? profiles[0];
    chosenName = profile.name;
    return (shown = profileCard(profile, refresh));
  }

  const view = loaded(async () => {
    seen = await latestAttempt();
    profiles = await usedProfiles();
    if (!profiles.length) return h("div.card", empty("people", "No key has been enrolled", NOTHING));
    const [choice, place] = [select(profiles.map(({ name }) => [name, name])), h("div", choose(chosenName))];
    choice.value = chosenName;
    choice.addEventListener("change", () => fill(place, choose(choice.value)));
    return [profiles.length > 1 && h("div.narrow", field("Profile", choice)), place];
  });

  async function refresh() {
    const latest = await usedProfiles();
    if (outline(latest) !== outline(profiles)) return view.reload();
    profiles = latest;
    await shown?.show(profiles.find(({ name }) => name === chosenName));
  }

  async function watch() {
    if (view.error || view.ariaBusy || document.hidden) return;
    const latest = await latestAttempt();
    if (latest === seen) return;
    seen = latest;
    await refresh();
  }
  const timer = setInterval(() => watch().catch(view.reload), WATCH_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  return view;
}

export default {
  title: "Enrollment",
  summary: "Who has a key, who is next, and which keys were turned away.",
  icon: "people",
  render,
};
