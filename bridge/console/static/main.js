// The frame around the views: the session, the navigation, and whether the daemon answers.

import { openSession } from "./parts/api.js";
import { fill, h } from "./parts/dom.js";
import { icon } from "./parts/icons.js";
import { presence } from "./parts/presence.js";
import { notice, prose } from "./parts/widgets.js";
import assertions from "./views/assertions.js";
import attestations from "./views/attestations.js";
import audit from "./views/audit.js";
import credentials from "./views/credentials.js";
import enrollment from "./views/enrollment.js";
import keys from "./views/keys.js";
import lab from "./views/lab.js";
import trust from "./views/trust.js";

// A view is {title, summary, icon, render(path, signal)}. The signal aborts when the view is left.
const VIEWS = new Map(Object.entries({ keys, enrollment, credentials, audit, assertions, attestations, trust, lab }));

const brand = () => h("div.brand", h("img", { src: "/icon.svg", alt: "" }), "fido-bridge");

function showLocked(error) {
  const title = error.reasonCode === "invalid_token" ? "This link has been used" : "The console is locked";
  document.title = `${title} · fido-bridge`;
  fill(document.body, h("main.locked", h("div.card", brand(), h("h1", title), h("p", prose(error.message)))));
}

function showFrame() {
  const links = [...VIEWS].map(([name, view]) => h("a", { href: `#/${name}` }, icon(view.icon), view.title));
  const [status, banner, page] = [h("p.connection", { role: "status" }), h("div.banner"), h("div.stack")];
  const toasts = h("div.toasts", { role: "status" });
  const skip = h("button.button.skip", { onclick: () => page.querySelector("h1").focus() }, "Skip to content");
  fill(
    document.body,
    h("header.rail", h("div.sidebar", skip, brand(), h("nav", { "aria-label": "Views" }, links), status)),
    h("main", banner, page),
    toasts,
  );

  let leaving = new AbortController();
  function route() {
    leaving.abort();
    leaving = new AbortController();
    const [, wanted, ...path] = location.hash.split("/");
    const name = VIEWS.has(wanted) ? wanted : "keys";
    const view = VIEWS.get(name);
    for (const link of links) link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
    document.title = `${view.title} · fido-bridge`;
    const heading = h("div.heading", h("h1", { tabindex: -1 }, view.title), h("p", view.summary));
    fill(page, heading, view.render(path, leaving.signal));
  }
  addEventListener("hashchange", () => {
    fill(toasts);
    route();
    scrollTo(0, 0);
    page.querySelector("h1").focus({ preventScroll: true });
  });
  route();

  presence.addEventListener("connection", () => {
    const { problem } = presence;
    status.dataset.tone = problem ? "bad" : "good";
    fill(status, problem ? "Not connected" : "Daemon connected");
    fill(banner, problem && notice("bad", prose(problem.message), !problem.isFinal && " This page reconnects by itself."));
  });
  presence.start();
}

openSession().then(showFrame, showLocked);
