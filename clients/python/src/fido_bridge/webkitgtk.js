// Carries messages between page.js and webkitgtk.py. WebKitGTK does not say which frame sent a message, so
// pages get no message handler. `relay` has it, in a script world that they cannot reach or change.

const REQUEST = "fido-bridge:request";
const REPLY = "fido-bridge:reply";

/** Runs in the host's world, in every frame. */
export function relay(name) {
  const handler = webkit.messageHandlers[name];
  const frame = {
    id: crypto.getRandomValues(new Uint32Array(4)).join(),
    origins: [origin, ...location.ancestorOrigins],
  };
  const post = (message) => handler.postMessage(JSON.stringify({ frame, message }));
  addEventListener(REQUEST, async ({ detail }) => {
    const { ticket, message } = JSON.parse(detail);
    dispatchEvent(new CustomEvent(`${REPLY}:${ticket}`, { detail: await post(message) }));
  });
  addEventListener("pagehide", () => post(JSON.stringify({ type: "abort" })), true);
}

let lastTicket = 0;

/** Runs in the page's world. Only text passes between worlds. */
export function sendToRelay(message) {
  const ticket = ++lastTicket;
  return new Promise((resolve) => {
    addEventListener(`${REPLY}:${ticket}`, ({ detail }) => resolve(detail), { once: true });
    dispatchEvent(new CustomEvent(REQUEST, { detail: JSON.stringify({ ticket, message }) }));
  });
}
