// Carries messages between page.js and webkitgtk.py. WebKitGTK does not say which frame sent a message, so
// pages get no message handler. `relay` has it, in a script world that they cannot reach or change.

const REQUEST = "fido-bridge:request";
const REPLY = "fido-bridge:reply";
const FRAME_ID = Symbol.for("fido-bridge:frame"); // No element's name can stand in for a symbol.

// Taken now, since a page may use these names for things of its own.
const { addEventListener, crypto, dispatchEvent, CustomEvent } = globalThis;
const { parse, stringify } = JSON;

/** Runs in the host's world, in every frame. */
export function relay(name) {
  const handler = webkit.messageHandlers[name];
  const rewritten = FRAME_ID in globalThis;
  globalThis[FRAME_ID] ??= crypto.getRandomValues(new Uint32Array(4)).join();
  const frame = { id: globalThis[FRAME_ID], origins: [origin, ...location.ancestorOrigins] };
  const post = (message) => handler.postMessage(stringify({ frame, message: `${message}` }));
  const abort = () => post(stringify({ type: "abort" }));
  addEventListener(REQUEST, async ({ detail }) => {
    const { ticket, message } = parse(detail);
    dispatchEvent(new CustomEvent(`${REPLY}:${ticket}`, { detail: await post(message) }));
  });
  addEventListener("pagehide", abort, true);
  // `document.open()` drops every listener without a `pagehide`, and then this script runs again.
  if (rewritten) abort();
}

/** Runs in the page's world. Only text passes between worlds. */
export function sendToRelay(message) {
  const ticket = crypto.randomUUID();
  return new Promise((resolve) => {
    addEventListener(`${REPLY}:${ticket}`, ({ detail }) => resolve(detail), { once: true });
    dispatchEvent(new CustomEvent(REQUEST, { detail: stringify({ ticket, message }) }));
  });
}
