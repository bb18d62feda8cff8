// Follows the daemon's events. It announces "connection", "keys" and "touch" when these change.

import { get, hangUp, stream } from "./api.js";

const RETRY_MS = 1500;

class Presence extends EventTarget {
  /** Why the daemon cannot be reached: null if it can, and undefined until that is known. */
  problem = undefined;
  /** Key ID -> the event that asked for the touch that the key is waiting for. */
  touches = new Map();
  #mayFollow = true;

  /** Runs until the console has stopped. */
  async start() {
    for (;;) {
      // A browser opens six connections to a host at most, so tabs in the background let go of theirs.
      if (document.hidden) await new Promise((resolve) => onVisibilityChange(resolve));
      if (this.#mayFollow) await this.#follow();
      await this.#probe();
      if (this.problem?.isFinal) return hangUp();
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }

  async #follow() {
    const watching = new AbortController();
    onVisibilityChange(() => watching.abort(), watching.signal);
    try {
      await stream("GET", "/events", { signal: watching.signal, onEvent: (event) => this.#hear(event) });
    } catch (error) {
      // Each refusal is an audit record, so without the grant `events` the keys are polled instead.
      if (error.reasonCode === "missing_grant") this.#mayFollow = false;
    } finally {
      watching.abort();
    }
  }

  /** A stream ends for many reasons, and most of them are no problem. */
  async #probe() {
    this.#setProblem(await get("/health").then(() => null, (error) => error));
    if (this.problem) this.#mayFollow = true;
    else this.#announce("keys");
  }

  #hear(event) {
    if (event.event === "ready") {
      this.touches.clear();
      this.#setProblem(null);
    }
    if (event.event === "touch") this.touches.set(event.device, event);
    if (event.event === "touchEnded") this.touches.delete(event.device);
    this.#announce(event.event.startsWith("touch") ? "touch" : "keys");
  }

  #setProblem(problem) {
    const isSame = this.problem !== undefined && this.problem?.message === problem?.message;
    this.problem = problem;
    if (!isSame) this.#announce("connection");
  }

  #announce(name) {
    this.dispatchEvent(new Event(name));
  }
}

function onVisibilityChange(listener, signal) {
  document.addEventListener("visibilitychange", listener, { once: true, signal });
}

export const presence = new Presence();
