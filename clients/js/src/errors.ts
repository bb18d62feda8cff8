export interface ErrorJson {
  name: string;
  reasonCode: string;
  message: string;
  [detail: string]: unknown;
}

/** `message` says what to do next. It can hold text from a key: show it as text, and never to a page. */
export class BridgeError extends Error {
  /** The DOMException that a browser would raise. */
  override readonly name: string;
  readonly reasonCode: string;
  readonly status: number;
  /** Whatever else the reason adds, such as `member` or `retries`. */
  readonly details: Record<string, unknown>;

  constructor({ name, reasonCode, message, ...details }: ErrorJson, status: number, options?: ErrorOptions) {
    super(message, options);
    this.name = name;
    this.reasonCode = reasonCode;
    this.status = status;
    this.details = details;
  }
}

export function unreachable(socketPath: string, cause: unknown): BridgeError {
  const why = cause instanceof Error ? cause.message : cause;
  const forbidden = cause instanceof Error && "code" in cause && cause.code === "EACCES";
  const advice = forbidden
    ? "This user may not open the socket. Set `socket_access` in the daemon's configuration."
    : "Run `fido-bridge serve`.";
  const message = `No answer from a daemon at ${socketPath} (${why}). ${advice}`;
  return new BridgeError({ name: "NetworkError", reasonCode: "daemon_unreachable", message }, 503, { cause });
}

export function cancelled(cause: unknown): BridgeError {
  const message = "The request was cancelled. Send it again if it is wanted.";
  return new BridgeError({ name: "AbortError", reasonCode: "cancelled", message }, 409, { cause });
}
