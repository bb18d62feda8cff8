export type { CeremonyOptions, ClientOptions, Dialog, GetOptions, Prompts } from "./client.js";
export { Client } from "./client.js";
export { BridgeError } from "./errors.js";
export type * from "./types.js";
export type { Frame, WebViewOptions } from "./web-view.js";
export { PageHost } from "./web-view.js";
