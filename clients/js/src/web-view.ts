// The host's side of page.js, for any web view. web_view.py is the same in Python.
// A page can send what it likes here, so every rule is applied here, and none in page.js alone.
import { Client, type Prompts } from "./client.js";
import { BridgeError } from "./errors.js";

const DEFAULT_TIMEOUT = 120_000;
const SHORTEST_TIMEOUT = 1000;
const LONGEST_TIMEOUT = 600_000;

// What browsers offer. `hmacGetSecret` would give raw secrets, and `payment` sign what nobody was shown.
const EXTENSIONS = new Set([
  "appid",
  "appidExclude",
  "credBlob",
  "credProps",
  "credentialProtectionPolicy",
  "enforceCredentialProtectionPolicy",
  "getCredBlob",
  "hmacCreateSecret",
  "largeBlob",
  "minPinLength",
  "prf",
]);
// A key reports the first only once it is touched. The rest, in both sets, do not depend on what it holds.
const TOLD_BY_NAME = new Set([
  "credential_excluded",
  "invalid_appid",
  "invalid_origin",
  "invalid_rp_id",
  "related_origins_unavailable",
  "unrelated_origin",
]);
const TOLD_AT_ONCE = new Set([
  "daemon_unreachable",
  "missing_grant",
  "over_limit",
  "prompt_declined",
  "too_many_ceremonies",
  "too_many_connections",
  "too_many_requests",
]);

/** What the web view itself says of the frame that sent a message. */
export interface Frame {
  /** Tells it from the view's other frames. */
  id: string;
  /** Its origin, then its parent's, and so on up to the top. Empty if it is gone. */
  origins: readonly string[];
}

export interface WebViewOptions extends Prompts {
  client?: Client;
  /** The origins that may use keys from a frame inside another origin's page. */
  allowedFrames?: readonly string[];
  /** The work with the key is over. `error` says why it failed, which the page is never told. */
  onEnd?: (error?: unknown) => void;
}

type Members = Record<string, unknown>;
type Answer = { credential: unknown } | { error: string };

const REFUSED = { error: "NotAllowedError" };

/** Serves the pages of one web view, one ceremony at a time. */
export class PageHost {
  readonly #options: WebViewOptions;
  #pending: { frame: string; id: unknown; ending: AbortController } | undefined;

  constructor(options: WebViewOptions = {}) {
    if (typeof options.allowedFrames === "string") {
      // Its `includes` would accept any part of it.
      throw new TypeError("`allowedFrames` takes a list of origins, not a single one");
    }
    this.#options = options;
  }

  /** Answers one message of page.js. */
  async handle(message: unknown, frame: Frame): Promise<string> {
    return JSON.stringify(await this.#answer(parse(message), frame));
  }

  /** Ends the ceremony, if there is one. Call it when the view navigates, or the person gives up. */
  cancel(): void {
    this.#pending?.ending.abort();
    this.#pending = undefined;
  }

  async #answer({ type, id, publicKey }: Members, frame: Frame): Promise<Answer> {
    if (type === "abort") {
      if (this.#pending?.frame === frame.id && (id === undefined || id === this.#pending.id)) this.cancel();
      return { error: "AbortError" };
    }
    if ((type !== "create" && type !== "get") || !isObject(publicKey)) return { error: "TypeError" };
    const scope = this.#scope(frame);
    if (!scope) return REFUSED;
    if (this.#pending) return { error: "OperationError" };

    const options = forDaemon(publicKey);
    const ending = new AbortController();
    const ended = new Promise((resolve) => ending.signal.addEventListener("abort", resolve));
    // Our timer starts before the daemon's, so the moment of a timeout says nothing of the keys.
    const timer = setTimeout(() => ending.abort(), options.timeout);
    this.#pending = { frame: frame.id, id, ending };
    try {
      const body = { ...scope, publicKey: options, conceal: type === "get" || undefined };
      const answer = await this.#ceremony(`/credentials/${type}`, body, ending.signal);
      if (!answer) await ended;
      return answer ?? REFUSED;
    } finally {
      clearTimeout(timer);
      if (this.#pending?.ending === ending) this.#pending = undefined;
    }
  }

  #scope({ origins }: Frame): { origin: string; topOrigin?: string } | undefined {
    const [origin, topOrigin] = [origins[0], origins.at(-1)];
    if (!origin || origins.includes("null")) return undefined;
    const foreign = origins.filter((each) => each !== topOrigin);
    if (foreign.length === 0) return { origin };
    const allowed = foreign.every((each) => this.#options.allowedFrames?.includes(each));
    return allowed ? { origin, topOrigin } : undefined;
  }

  /** Undefined if the page must wait for its timeout. */
  async #ceremony(path: string, body: Members, signal: AbortSignal): Promise<Answer | undefined> {
    const { client = new Client(), onEnd, ...prompts } = this.#options;
    let failure: unknown;
    try {
      const { credential } = await client.converse<Members>(path, body, { ...prompts, signal });
      return { credential };
    } catch (error) {
      failure = error;
      return error instanceof BridgeError ? toldAtOnce(error) : undefined;
    } finally {
      queueMicrotask(() => onEnd?.(failure)); // Apart, so that its exception cannot reach the page.
    }
  }
}

function toldAtOnce({ name, reasonCode, status, details }: BridgeError): Answer | undefined {
  if (status === 400 || TOLD_BY_NAME.has(reasonCode)) return { error: name };
  return TOLD_AT_ONCE.has(reasonCode) || details.touched ? REFUSED : undefined;
}

function forDaemon({ timeout, extensions, ...rest }: Members): Members & { timeout: number } {
  const usable = typeof timeout === "number" && timeout >= SHORTEST_TIMEOUT;
  const offered = Object.entries(isObject(extensions) ? extensions : {});
  return {
    ...rest,
    timeout: usable ? Math.min(timeout, LONGEST_TIMEOUT) : DEFAULT_TIMEOUT,
    extensions: Object.fromEntries(offered.filter(([name]) => EXTENSIONS.has(name))),
  };
}

function parse(message: unknown): Members {
  try {
    const parsed = typeof message === "string" && JSON.parse(message);
    return isObject(parsed) ? parsed : {};
  } catch {
    return {};
  }
}

function isObject(value: unknown): value is Members {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
