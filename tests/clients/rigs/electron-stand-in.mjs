// Plays Electron's part around `fido-bridge/electron/main`: the IPC that it carries comes over HTTP here.
// It prints its address. Then each line of input is a command, and gets one line.
import { EventEmitter, once } from "node:events";
import http from "node:http";
import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";
import { Client } from "fido-bridge";
import { enableWebAuthn } from "fido-bridge/electron/main";

let contents;
let handler;
let host;
let heard;
const delivered = new Map(); // How many messages, for each frame.
const deliveries = new EventEmitter();

const frameOf = ([origin, ...above]) =>
  origin ? { origin, parent: frameOf(above), detached: false, isDestroyed: () => false } : null;

const server = http.createServer(async (request, reply) => {
  const { frameId, number, ancestors, message } = await json(request);
  while (number > (delivered.get(frameId) ?? 0)) await once(deliveries, "message");
  const senderFrame = frameOf([request.headers.origin, ...ancestors.split(" ")]);
  const answer = handler({ processId: 1, frameId, senderFrame }, message);
  delivered.set(frameId, number + 1);
  deliveries.emit("message");
  reply.writeHead(200, { "Access-Control-Allow-Origin": "*", "Content-Type": "application/json" });
  reply.end(await answer);
});
await once(server.listen(0, "127.0.0.1"), "listening");
console.log(JSON.stringify(`http://127.0.0.1:${server.address().port}`));

const commands = {
  open(socketPath, pin, allowedFrames) {
    const onPin = (_prompt, { signal }) => {
      heard.push("dialog opened");
      if (pin !== "never") return pin;
      return new Promise(() => signal.addEventListener("abort", () => heard.push("dialog closed")));
    };
    const news = [];
    const onEnd = (error) => news.push(error?.reasonCode ?? "done");
    const handle = (_channel, listener) => {
      handler = listener;
    };
    heard = news;
    contents = Object.assign(new EventEmitter(), { ipc: { handle } });
    host = enableWebAuthn(contents, { client: new Client({ socketPath }), allowedFrames, onPin, onEnd });
  },
  emit: (event) => contents.emit(event),
  cancel: () => host.cancel(),
  news: () => heard,
};

for await (const line of createInterface({ input: process.stdin })) {
  const [command, ...values] = JSON.parse(line);
  console.log(JSON.stringify(commands[command](...values) ?? null));
}
process.exit();
