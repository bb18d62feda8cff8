// One request on the daemon's socket, and the events that answer it.
import { once } from "node:events";
import { existsSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { BridgeError, cancelled, unreachable } from "./errors.js";

const SYSTEM_SOCKET = "/run/fido-bridge/bridge.sock";
const LONGEST_CONNECT = 10_000; // While other callers fill the daemon's backlog.

export interface Exchange {
  socketPath: string;
  /** The longest silence to accept, in milliseconds. */
  timeout: number;
  method: string;
  path: string;
  body?: object | undefined;
  signal?: AbortSignal | undefined;
}

/** The named socket, else this user's if it is there, else the system's. */
export function defaultSocket(): string {
  const { FIDO_BRIDGE_SOCKET: named, XDG_RUNTIME_DIR: runtime } = process.env;
  if (named) return named;
  if (!runtime?.startsWith("/")) return SYSTEM_SOCKET;
  const own = `${runtime}/fido-bridge/bridge.sock`;
  return existsSync(own) || !existsSync(SYSTEM_SOCKET) ? own : SYSTEM_SOCKET;
}

/** Yields the events before the result, and returns that. Leaving early hangs up, which cancels the work. */
export async function* exchange<Event, Reply>(what: Exchange): AsyncGenerator<Event, Reply> {
  const { socketPath, timeout, method, path, body, signal } = what;
  const content = body && JSON.stringify(body, bytesAsBase64url);
  const headers = { Accept: "application/x-ndjson", "Content-Type": "application/json" };
  const target = `/api/v1${path}`.replace(/[^!-~]+/g, encodeURI);
  let connection: Connection | undefined;
  const hangUp = () => connection?.destroy();
  signal?.addEventListener("abort", hangUp);
  try {
    connection = await connect(what);
    signal?.throwIfAborted();
    const request = http.request({ method, path: target, headers, createConnection: () => connection });
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      request.setTimeout(timeout, () => request.destroy(new Error("timed out")));
      request.on("response", resolve).on("error", reject).end(content);
    });
    for await (const line of lines(response)) {
      signal?.throwIfAborted();
      const { event, ...members } = JSON.parse(line);
      // A request that is refused before it is read gets a plain error, which is no event.
      if ((event ?? "error") === "error") {
        throw new BridgeError(members.error, members.status ?? response.statusCode);
      }
      if (event === "result") return members;
      yield { event, ...members };
    }
    throw new Error("it hung up before the result");
  } catch (error) {
    if (signal?.aborted) throw cancelled(signal.reason);
    throw error instanceof BridgeError ? error : unreachable(socketPath, error);
  } finally {
    signal?.removeEventListener("abort", hangUp);
    hangUp();
  }
}

type Written = (error?: Error | null) => void;

/** The daemon may refuse before it has read the request. Writing then fails, and its reply says why. */
class Connection extends net.Socket {
  override _write(chunk: unknown, encoding: BufferEncoding, written: Written): void {
    super._write(chunk, encoding, () => written());
  }

  override _writev(chunks: { chunk: unknown; encoding: BufferEncoding }[], written: Written): void {
    super._writev?.(chunks, () => written());
  }
}

/** Waits out a full backlog. No event marks its end. */
async function connect({ socketPath, timeout, signal }: Exchange): Promise<Connection> {
  const deadline = performance.now() + Math.min(timeout, LONGEST_CONNECT);
  while (true) {
    signal?.throwIfAborted();
    const connection = new Connection().connect({ path: socketPath });
    try {
      await once(connection, "connect");
      return connection;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN" || performance.now() > deadline) throw error;
    }
    await sleep(20);
  }
}

async function* lines(response: http.IncomingMessage): AsyncGenerator<string> {
  let rest = "";
  for await (const chunk of response.setEncoding("utf8")) {
    const whole = (rest + chunk).split("\n");
    rest = whole.pop() ?? "";
    yield* whole;
  }
  if (rest) yield rest;
}

function bytesAsBase64url(this: Record<string, unknown>, name: string, value: unknown): unknown {
  const given = this[name]; // A Buffer's own toJSON has already changed `value`.
  if (given instanceof ArrayBuffer) return Buffer.from(given).toString("base64url");
  if (!ArrayBuffer.isView(given)) return value;
  return Buffer.from(given.buffer, given.byteOffset, given.byteLength).toString("base64url");
}
