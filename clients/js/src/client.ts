import { BridgeError } from "./errors.js";
import { defaultSocket, exchange } from "./socket.js";
import type {
  AccountEvent,
  CeremonyEvent,
  CreateReply,
  CreationOptions,
  Device,
  DeviceEvent,
  GetReply,
  KnownCredential,
  PinEvent,
  QrEvent,
  RequestOptions,
} from "./types.js";

const LONGEST_CEREMONY = 15 * 60 * 1000;
const LONGEST_WATCH = 25 * 60 * 60 * 1000;

/** Shows a prompt. `signal` aborts when the prompt lapses: close the dialog then. */
export type Dialog<Event, Answer> = (
  event: Event,
  lapse: { signal: AbortSignal },
) => Answer | Promise<Answer>;

/** An exception in any of these cancels the ceremony, which rejects with it. */
export interface Prompts {
  /** Returns the PIN, or null to decline. Without it, the daemon's pinentry asks. */
  onPin?: Dialog<PinEvent, string | null | undefined>;
  /** Returns the index of an account, or null to decline. Without it, the daemon's pinentry asks. */
  onAccount?: Dialog<AccountEvent, number | null | undefined>;
  /** Shows the QR code for a phone. It lapses once a phone or key is chosen, or the phone has failed. */
  onQr?: Dialog<QrEvent, unknown>;
  /** Hears of all else, such as that a key waits for a touch. */
  onEvent?: (event: CeremonyEvent) => unknown;
}

export interface CeremonyOptions extends Prompts {
  /** One key's `id` or `path`. By default all keys take part. */
  device?: string;
  /** The origin of the page that embeds the one that asks. */
  topOrigin?: string;
  signal?: AbortSignal;
}

export interface GetOptions extends CeremonyOptions {
  /** The public keys of credentials that were made elsewhere. */
  knownCredentials?: readonly KnownCredential[];
}

export interface ClientOptions {
  socketPath?: string;
  /** The longest silence to accept from the daemon, in milliseconds. */
  timeout?: number;
}

/** Requests take bytes wherever the wire has base64url. Every failure is a `BridgeError`. */
export class Client {
  readonly socketPath: string;
  readonly timeout: number;

  constructor(options: ClientOptions = {}) {
    // A bare path would otherwise be ignored, and the requests would go to another daemon.
    if (typeof options === "string") throw new TypeError("Name the socket as new Client({ socketPath }).");
    const { socketPath = defaultSocket(), timeout = LONGEST_CEREMONY } = options;
    this.socketPath = socketPath;
    this.timeout = timeout;
  }

  /** The keys that are present. */
  async devices(): Promise<Device[]> {
    return (await this.request<{ devices: Device[] }>("GET", "/devices")).devices;
  }

  /** Register: `navigator.credentials.create()`. */
  create(origin: string, publicKey: CreationOptions, options: CeremonyOptions = {}): Promise<CreateReply> {
    const { device, topOrigin } = options;
    return this.converse("/credentials/create", { origin, publicKey, device, topOrigin }, options);
  }

  /** Sign in: `navigator.credentials.get()`. */
  get(origin: string, publicKey: RequestOptions, options: GetOptions = {}): Promise<GetReply> {
    const { device, topOrigin, knownCredentials } = options;
    const body = { origin, publicKey, device, topOrigin, knownCredentials };
    return this.converse("/credentials/get", body, options);
  }

  /** The keys present, then keys coming and going and touches wanted, for as long as you read. */
  async *events({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<DeviceEvent, never> {
    const watch = { socketPath: this.socketPath, timeout: LONGEST_WATCH, method: "GET", path: "/events" };
    while (true) yield* exchange<DeviceEvent, unknown>({ ...watch, signal });
  }

  /** Call any route under /api/v1. */
  request<Reply = unknown>(
    method: string,
    path: string,
    body?: object,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<Reply> {
    return this.#result(method, path, body, signal, () => {});
  }

  /** POST to any route that works with a key, and answer its prompts. */
  async converse<Reply = unknown>(
    path: string,
    body: { prompts?: readonly string[]; [member: string]: unknown },
    { onPin, onAccount, onQr, onEvent, signal }: Prompts & { signal?: AbortSignal } = {},
  ): Promise<Reply> {
    const offered = Object.entries({ pin: onPin, account: onAccount, qr: onQr }).filter(([, show]) => show);
    const prompts = [...(body.prompts ?? []), ...offered.map(([kind]) => kind)];
    const ceremony = new AbortController();
    const abort = () => ceremony.abort(signal?.reason);
    const code = new AbortController();
    let question = new AbortController();
    let failure: { error: unknown } | undefined;

    // Callbacks run beside the stream, so that a timeout or another key can end the ceremony under a dialog.
    const beside = async (lapse: AbortSignal, callback: () => unknown) => {
      try {
        await callback();
      } catch (error) {
        if (lapse.aborted) return;
        failure = { error };
        ceremony.abort();
      }
    };
    const ask = <Event extends PinEvent | AccountEvent>(dialog: Dialog<Event, unknown>, event: Event) => {
      question.abort();
      question = new AbortController();
      const lapse = question.signal;
      beside(lapse, async () => this.#answer(event, await dialog(event, { signal: lapse }), lapse));
    };
    const handle = (event: CeremonyEvent) => {
      const lapse = ceremony.signal;
      if (event.event === "selected" || (event.event === "skipped" && event.device === "phone")) code.abort();
      if (event.event === "pin" && onPin) ask(onPin, event);
      else if (event.event === "account" && onAccount) ask(onAccount, event);
      else if (event.event === "qr" && onQr) beside(code.signal, () => onQr(event, { signal: code.signal }));
      else beside(lapse, () => onEvent?.(event));
    };

    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    try {
      return await this.#result("POST", path, { ...body, prompts }, ceremony.signal, handle);
    } catch (error) {
      throw failure ? failure.error : error;
    } finally {
      signal?.removeEventListener("abort", abort);
      code.abort();
      question.abort();
      ceremony.abort();
    }
  }

  async #answer({ event, prompt }: PinEvent | AccountEvent, given: unknown, signal: AbortSignal) {
    // As base64url it would be a wrong PIN, and cost an attempt.
    if (given instanceof ArrayBuffer || ArrayBuffer.isView(given)) {
      throw new TypeError("A callback returned bytes. A PIN is a string, and an account is an index.");
    }
    const answer = given === null || given === undefined ? { cancel: true } : { [event]: given };
    try {
      await this.request("POST", `/prompts/${prompt}`, answer, { signal });
    } catch (error) {
      // With this code the ceremony is over, and its stream says why.
      if (!(error instanceof BridgeError && error.reasonCode === "unknown_prompt")) throw error;
    }
  }

  async #result<Reply>(
    method: string,
    path: string,
    body: object | undefined,
    signal: AbortSignal | undefined,
    onEvent: (event: CeremonyEvent) => void,
  ): Promise<Reply> {
    const { socketPath, timeout } = this;
    const events = exchange<CeremonyEvent, Reply>({ socketPath, timeout, method, path, body, signal });
    while (true) {
      const { done, value } = await events.next();
      if (done) return value;
      onEvent(value);
    }
  }
}
