// Parts of a view that wait for the daemon.

import { fill, focusOn, h } from "./dom.js";
import { button } from "./forms.js";
import { presence } from "./presence.js";
import { empty, failure, row, table, tableRow } from "./widgets.js";

export const PAGE = 50;

/** An element that shows what `build` gives, or its `error`. Its `reload()` builds again. */
export function loaded(build) {
  const element = h("div.stack.loaded", h("p.loading", "Loading…"));
  let latest;
  element.reload = async () => {
    const attempt = (latest = Symbol());
    element.ariaBusy = "true";
    const [{ value, reason }] = await Promise.allSettled([build()]);
    if (attempt !== latest) return;
    element.error = reason;
    const content = reason ? explain(reason, element) : value;
    const hadFocus = element.contains(document.activeElement);
    fill(element, content).ariaBusy = null;
    if (hadFocus) focusOn(element);
  };
  element.reload();
  return element;
}

function explain(error, element) {
  const retry = button("Try again", element.reload);
  if (error.reasonCode === "missing_grant") return empty("lock", "You may not see this", error.message);
  if (error.isFinal) return empty("bad", "The console does not answer", error.message, retry);
  if (error.reasonCode !== "daemon_unreachable") return [failure(error), row(retry)];
  presence.addEventListener("keys", () => retry.isConnected && element.reload(), { once: true });
  return empty("bad", "The daemon does not answer", "This will load as soon as it is back.", retry);
}

/** A table of the list `member` in the replies of `fetchPage(cursor)`, with a button for the next page. */
export async function pagedTable({ label, member, fetchPage, columns, whenEmpty }) {
  let page = await fetchPage();
  if (!page[member].length && !page.nextCursor) return whenEmpty;
  const element = table(label, columns, page[member]);
  const more = button("Show more", async () => {
    page = await fetchPage(page.nextCursor);
    const rows = page[member].map((item) => tableRow(columns, item));
    element.tBodies[0].append(...rows);
    focusOn(rows[0] ?? element);
    footer.hidden = !page.nextCursor;
  });
  const footer = h("div.row.centred", { hidden: !page.nextCursor }, more);
  return [element, footer];
}

/** The same for a list that is here in full. */
export function pagedList({ items, ...rest }) {
  const fetchPage = (start = 0) => ({
    items: items.slice(start, start + PAGE),
    nextCursor: start + PAGE < items.length ? start + PAGE : null,
  });
  return pagedTable({ ...rest, member: "items", fetchPage });
}

/** A place for the outcome of a form. Its `show(work)` leaves no earlier outcome standing beside a new error. */
export function outcome(placeholder) {
  const element = h("div.stack.outcome", placeholder);
  element.show = async (work) => {
    try {
      fill(element, await work());
    } catch (error) {
      fill(element, placeholder);
      throw error;
    }
    focusOn(element.querySelector("h2, h3"));
  };
  return element;
}
