// Runs work on a key, and shows what it asks of the person: a touch, the PIN, an account or a scan.

import { path, post, stream } from "./api.js";
import { Dialog } from "./dialogs.js";
import { h } from "./dom.js";
import { count } from "./format.js";
import { button, field, FieldError, form, secretInput } from "./forms.js";
import { notice, prose, row } from "./widgets.js";

const FEW_ATTEMPTS = 3;
// Work that is over sooner than this shows no dialog at all.
const QUIET_MS = 200;
const TITLES = {
  touch: "Touch your key",
  uvFailed: "Try your finger again",
  waiting: "Waiting for the key",
  busy: "The key is busy",
};

/** The result of a POST to `route`. Cancelling hangs up, which stops the key, and throws an AbortError. */
export async function converse(route, request = {}) {
  const dialog = new Dialog();
  let pending = setTimeout(showWorking, QUIET_MS, dialog);
  function onEvent(event) {
    const prompt = { pin: askPin, account: askAccount, qr: showCode }[event.event];
    if (prompt) {
      clearTimeout(pending);
      prompt(dialog, event);
    } else if (event.event === "selected" && event.device === "phone") {
      showWaiting(dialog, "Phone connected", event.message);
    } else if (event.event in TITLES) {
      clearTimeout(pending);
      pending = setTimeout(showWaiting, QUIET_MS, dialog, TITLES[event.event], event.message);
    }
  }
  const body = { ...request, prompts: ["pin", "account", "touch", "qr"], attended: true };
  try {
    return await stream("POST", route, { body, signal: dialog.signal, onEvent });
  } finally {
    dialog.close();
  }
}

function showWaiting(dialog, title, message) {
  dialog.show({ title, emblem: "touch" }, h("p", { role: "status" }, prose(message)), row(dialog.dismisser("Cancel")));
}

const showWorking = (dialog) => showWaiting(dialog, "Working with the key", "Leave it where it is.");

/** The key's next event may come before this call's reply, so the prompt gives way first. */
function answer(dialog, event, members) {
  showWorking(dialog);
  post(path`/prompts/${event.prompt}`, members).catch((error) => showWaiting(dialog, "Not answered", error.message));
}

function showCode(dialog, event) {
  dialog.show(
    { title: "Scan with your phone", emblem: "phone" },
    h("img.qr", { src: event.image, alt: "QR code for your phone's camera" }),
    h("p", { role: "status" }, prose(event.message)),
    row(dialog.dismisser("Cancel")),
  );
}

function askPin(dialog, event) {
  const pin = secretInput({ autofocus: true });
  function send() {
    const { value } = pin;
    if (!value) throw new FieldError(pin, "Type the PIN first.");
    pin.value = "";
    answer(dialog, event, { pin: value });
  }
  const left = `${count(event.retries, "attempt")} left.`;
  dialog.show(
    { title: "Enter the PIN", emblem: "lock" },
    h("p", "This unlocks ", h("bdi", event.deviceName), "."),
    event.problem && notice("bad", event.problem),
    event.retries <= FEW_ATTEMPTS && notice("warn", "With no attempts left, only erasing the key unblocks it."),
    form(field("PIN", pin, left), { Unlock: send }, dialog.dismisser("Cancel", { autofocus: false })),
  );
}

function askAccount(dialog, event) {
  const choices = event.accounts.map((account, index) =>
    button(account.displayName || account.name || account.id, () => answer(dialog, event, { account: index })),
  );
  choices[0].autofocus = true;
  const cancel = dialog.dismisser("Cancel", { autofocus: false });
  dialog.show({ title: "Choose an account", emblem: "person" }, h("div.choices", choices), row(cancel));
}
