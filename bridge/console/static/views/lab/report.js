// One of the lab's reports, a card for each key.

import { showDetails } from "../../parts/dialogs.js";
import { h } from "../../parts/dom.js";
import { code, json, keyName, moment, number, whereabouts, words } from "../../parts/format.js";
import { button } from "../../parts/forms.js";
import { badge, card, disclosure, facts, figures, listing, muted, notice, prose, section, table, tabs, titled } from "../../parts/widgets.js";

const TONES = { failed: "bad", observed: "warn", passed: "good", skipped: "plain" };

export const statusBadge = (status) => (status ? badge(TONES[status], words(status)) : muted("Not run"));
export const milliseconds = (value) => `${number(value, 2)} ms`;
export const signedPercent = (share) => `${share < 0 ? "−" : "+"}${number(Math.abs(share) * 100, 1)}%`;
export const checkName = (check) => titled(check.title, code(check.id));

export function reportCards(report) {
  return report.keys.map(({ key, ...part }) => {
    const about = [report.label, words(report.kind), `${words(report.tier)} tier`, whereabouts(key), key.firmware && `Firmware ${key.firmware}`];
    const summary = [about.filter(Boolean).join(" · "), " · ", moment(report.startedAt)];
    return card(
      { title: keyName(key), summary },
      part.problem && notice("bad", prose(part.problem)),
      untested(part) && notice("bad", "Nothing was tested: every check was skipped."),
      part.results.length > 0 && checks(part),
      part.latencies.length > 0 && section("Latency", latencies(part.latencies)),
      part.throughput.length > 0 && section("Throughput", throughput(part.throughput)),
      part.soak && section("Soak", soak(part.soak)),
      disclosure("What the key says of itself", listing("getInfo", json(part.info))),
    );
  });
}

const untested = ({ results }) => results.length > 0 && results.every((each) => each.status === "skipped");

// A failure, with those that probably have the same cause right after it.
function byCause(results) {
  const ids = new Set(results.map((each) => each.id));
  const firsts = results.filter((each) => !ids.has(each.cause));
  const grouped = firsts.flatMap((first) => [first, ...results.filter((each) => each.cause === first.id)]);
  return [...new Set([...grouped, ...results])];
}

function finding(check) {
  if (!check.message) return null;
  const cause = check.status === "failed" && check.cause && `Probably the same cause as ${check.cause}.`;
  return [prose(check.message), [check.control, cause].filter(Boolean).map((note) => h("div", muted(note)))];
}

function evidence(check) {
  return [check.repeat && listing("To repeat it", check.repeat), exchanges(check.trace)];
}

function checks({ counts, results }) {
  const statuses = Object.keys(TONES);
  const columns = {
    Check: checkName,
    Section: (check) => check.section,
    Finding: finding,
    Actions: (check) =>
      check.trace.length > 0 &&
      button("Trace", () => showDetails(check.title, evidence(check)), { style: ".small", about: `of ${check.id}` }),
  };
  const panel = (status) => () => table(`${words(status)} checks`, columns, byCause(results.filter((each) => each.status === status)));
  const found = statuses.filter((status) => counts[status]);
  const totals = Object.fromEntries(statuses.map((status) => [words(status), number(counts[status])]));
  const lists = tabs("Checks by status", Object.fromEntries(found.map((status) => [words(status), panel(status)])));
  return [
    figures(totals, { Failed: counts.failed > 0 && "bad", Observed: counts.observed > 0 && "warn" }),
    counts.failed || counts.observed ? lists : disclosure("Every check", lists),
  ];
}

function exchanges(trace) {
  const member = ([name, value]) => h("li", h("code", muted(`${name}: `), JSON.stringify(value)));
  const members = (values) => (Object.keys(values).length ? h("ul", Object.entries(values).map(member)) : null);
  const bytes = (hex) => disclosure("Bytes", code(hex.match(/.{1,8}/g).join(" ")));
  const side = (values, hex) => (hex ? [members(values), bytes(hex)] : members(values));
  const columns = {
    Command: (each) => titled(each.command, each.status),
    Sent: (each) => side(each.request, each.requestHex),
    Received: (each) => side(each.reply, each.replyHex),
  };
  return h("div.exchanges", table("Exchanges with the key", columns, trace));
}

function latencies(items) {
  const slowest = Math.max(...items.map((item) => item.p50));
  const columns = {
    Command: (item) => titled(item.name, `${number(item.count)} samples`),
    Median: (item) => h("div.row.bar", h("progress", { value: item.p50, max: slowest, "aria-hidden": "true" }), milliseconds(item.p50)),
    "90th percentile": (item) => milliseconds(item.p90),
    "99th percentile": (item) => milliseconds(item.p99),
    Slowest: (item) => milliseconds(item.max),
  };
  return table("Latency", columns, items);
}

function throughput(items) {
  return facts(Object.fromEntries(items.map((item) => [item.name, `${number(item.bytesPerSecond / 1000, 1)} kB/s`])));
}

function soak({ ceremonies, errors, errorRate, drift }) {
  const columns = { Error: ([name]) => name, Times: ([, times]) => number(times) };
  return [
    figures({
      Ceremonies: number(ceremonies),
      "Error rate": `${number(errorRate * 100, 2)}%`,
      "Drift in latency": drift === null ? "Unknown" : signedPercent(drift),
    }),
    Object.keys(errors).length > 0 && table("Errors", columns, Object.entries(errors)),
  ];
}
