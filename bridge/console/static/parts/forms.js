// Fields, and the forms and buttons that do something with them.

import { showDetails } from "./dialogs.js";
import { fill, h, uniqueId } from "./dom.js";
import { failure, row } from "./widgets.js";

const PLAIN_TEXT = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };

/** What is wrong with one field, found before anything is sent. */
export class FieldError extends Error {
  constructor(control, message) {
    super(message);
    this.control = control;
  }
}

export const input = (attributes) => h("input", { type: "text", ...PLAIN_TEXT, ...attributes });

export const textarea = (attributes) => h("textarea", { rows: 12, ...PLAIN_TEXT, ...attributes });

/** Room for a whole request, with its indentation kept. */
export const jsonArea = (attributes) => h("textarea.json", { rows: 20, ...PLAIN_TEXT, ...attributes });

export const fileInput = () => h("input", { type: "file" });

export const checkbox = () => h("input", { type: "checkbox" });

/** Browsers offer to save a password even with autocomplete off, but never a one-time code. */
export const secretInput = (attributes) => input({ type: "password", autocomplete: "one-time-code", ...attributes });

/** `choices` are [value, label] pairs. */
export const select = (choices) => h("select", choices.map(([value, label]) => h("option", { value }, label)));

export function field(label, control, hint) {
  control.id = uniqueId();
  const hintId = hint && uniqueId();
  if (hint) control.setAttribute("aria-describedby", hintId);
  const parts = [h("label", { for: control.id }, label), control];
  const note = hint && h("p.hint", { id: hintId }, hint);
  return control.type === "checkbox" ? h("div.check", parts.reverse(), note) : h("div.field", parts, note);
}

export const fieldRow = (...fields) => h("div.fields", fields);

/** Shows `part` only while the select `control` has this value. */
export function shownWhen(control, value, part) {
  const update = () => (part.hidden = control.value !== value);
  control.addEventListener("change", update);
  update();
  return part;
}

export function required(control, message) {
  if (!control.value.trim()) throw new FieldError(control, message);
  return control.value.trim();
}

/** The trimmed value, or undefined, which leaves the member out of a request. */
export const optional = (control) => control.value.trim() || undefined;

/** `actions` maps each button's label to what it does. The first is what Enter does. */
export function form(fields, actions, ...otherButtons) {
  const problem = h("div.slot");
  const buttons = Object.keys(actions).map((label, index) =>
    h(index ? "button.button" : "button.button.primary", { type: "submit", value: label }, label),
  );
  function showProblem(error) {
    fill(problem, failure(error));
    if (!error.control) return;
    error.control.ariaInvalid = "true";
    error.control.focus();
  }
  function submit(event) {
    event.preventDefault();
    if (element.querySelector("[aria-disabled]")) return;
    fill(problem);
    for (const control of element.elements) control.ariaInvalid = null;
    const pressed = event.submitter ?? buttons[0];
    perform(pressed, actions[pressed.value], showProblem);
  }
  const element = h("form.stack", { novalidate: true, onsubmit: submit }, fields, problem, row(buttons, otherButtons));
  return element;
}

/** `style` is further classes, such as ".small". `about` tells like buttons apart for a screen reader. */
export function button(label, action, { style = "", about } = {}) {
  const showProblem = (error) => showDetails("That did not work", failure(error));
  const onclick = () => element.ariaDisabled || perform(element, action, showProblem);
  const name = about && `${label} ${about}`;
  const element = h(`button.button${style}`, { type: "button", "aria-label": name, onclick }, label);
  return element;
}

/** A busy button is not `disabled`, which would take the keyboard's focus from it. */
async function perform(pressed, action, showProblem) {
  pressed.ariaDisabled = "true";
  try {
    await action();
  } catch (error) {
    if (error.name !== "AbortError") showProblem(error);
  } finally {
    pressed.ariaDisabled = null;
  }
}
