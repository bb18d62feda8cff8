import type { WebContents, WebFrameMain } from "electron";
import { PageHost, type WebViewOptions } from "../web-view.js";
import { CHANNEL } from "./channel.js";

/** Lets the pages in `contents` use security keys. Their preload script must call `exposeWebAuthn()`. */
export function enableWebAuthn(contents: WebContents, options: WebViewOptions = {}): PageHost {
  const host = new PageHost(options);
  contents.ipc.handle(CHANNEL, ({ processId, frameId, senderFrame }, message: unknown) =>
    host.handle(message, { id: `${processId}:${frameId}`, origins: origins(senderFrame) }),
  );
  // An inner frame that goes away says so itself, from the preload script.
  contents.on("did-navigate", () => host.cancel());
  contents.on("render-process-gone", () => host.cancel());
  contents.on("destroyed", () => host.cancel());
  return host;
}

function origins(sender: WebFrameMain | null): string[] {
  const found = [];
  for (let frame = sender; frame; frame = frame.parent) {
    if (frame.isDestroyed() || frame.detached) return [];
    found.push(frame.origin);
  }
  return found;
}
