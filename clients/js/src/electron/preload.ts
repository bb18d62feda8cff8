import { contextBridge, ipcRenderer } from "electron";
import { installWebAuthn } from "../page.js";
import { CHANNEL } from "./channel.js";

/** Gives this frame's page `navigator.credentials`. The main process must call `enableWebAuthn()`. */
export function exposeWebAuthn(): void {
  const send = (message: string): Promise<string> => ipcRenderer.invoke(CHANNEL, message);
  contextBridge.executeInMainWorld({ func: installWebAuthn, args: [send] });
  addEventListener("pagehide", () => send(JSON.stringify({ type: "abort" })), true);
}
