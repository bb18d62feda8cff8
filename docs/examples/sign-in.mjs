// Registers a key and signs in with it, asking for its PIN on the terminal. It needs the package fido-bridge.
import { randomBytes } from "node:crypto";
import { createInterface } from "node:readline";
import { Client } from "fido-bridge";

const origin = "https://example.com";
// With no output, readline does not echo what is typed.
const terminal = createInterface({ input: process.stdin, terminal: process.stdin.isTTY });
const lines = terminal[Symbol.asyncIterator]();
const prompts = {
  async onPin({ retries }) {
    console.error(`PIN (${retries} attempts left):`);
    return (await lines.next()).value;
  },
  onEvent: ({ event }) => event === "touch" && console.log("Touch your key."),
};

const client = new Client();
try {
  // A real server makes these options, and checks the credential that it gets back.
  const creation = {
    rp: { name: "Example" },
    user: { id: randomBytes(16), name: "alice", displayName: "Alice" },
    challenge: randomBytes(32),
    pubKeyCredParams: [{ type: "public-key", alg: -7 }],
  };
  const made = await client.create(origin, creation, prompts);
  const allowCredentials = [{ type: "public-key", id: made.credential.id }];
  const signed = await client.get(origin, { challenge: randomBytes(32), allowCredentials }, prompts);
  console.log("Sign-in:", signed.verification.result);
} catch (error) {
  console.error(`${error.reasonCode}: ${JSON.stringify(error.message)}`);
  process.exitCode = 1;
} finally {
  terminal.close();
}
