import { contextBridge, ipcRenderer } from "electron";
import { installWebAuthn } from "../page.js";
import { CHANNEL } from "./channel.js";

/** Gives this frame's page `navigator.credentials`. The main process must call `enableWebAuthn()`. */
export function exposeWebAuthn(): void {
  const abort = () => ipcRenderer.invoke(CHANNEL, JSON.stringify({ type: "abort" }));
  addEventListener("pagehide", abort, true);

  // `document.open()` empties the document, and drops every listener without a `pagehide`.
  const abortIfRewritten = (changes: MutationRecord[]) => {
    if (changes.some(({ removedNodes }) => [...removedNodes].some((node) => node instanceof Element))) {
      addEventListener("pagehide", abort, true);
      abort();
    }
  };
  const observer = new MutationObserver(abortIfRewritten);
  observer.observe(document, { childList: true });

  const send = (message: string): Promise<string> => {
    abortIfRewritten(observer.takeRecords()); // Later, it would end the new document's own request.
    return ipcRenderer.invoke(CHANNEL, message);
  };
  contextBridge.executeInMainWorld({ func: installWebAuthn, args: [send] });
}
