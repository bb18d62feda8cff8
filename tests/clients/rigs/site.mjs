// A site built on @simplewebauthn, which we did not write. It prints its two origins, which serve the same.
import { webcrypto } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import { createRequire } from "node:module";
import { json } from "node:stream/consumers";

globalThis.crypto ??= webcrypto; // Node 18.
const modules = new URL("../../../clients/js/node_modules/", import.meta.url);
const server = createRequire(modules)("@simplewebauthn/server");

const FILES = {
  "/": `<!doctype html><script src="/library.js"></script><script src="/page.js"></script><body>`,
  "/library.js": readFileSync(new URL("@simplewebauthn/browser/dist/bundle/index.umd.min.js", modules)),
  "/page.js": readFileSync(new URL("site-page.js", import.meta.url)),
};
const rpID = "localhost";
let challenge;
let credential;

function remember(options) {
  challenge = options.challenge;
  return options;
}

const ROUTES = {
  "/register/start": async () =>
    remember(await server.generateRegistrationOptions({ rpName: "Example", rpID, userName: "ada" })),
  "/register/finish": async (expected) => {
    const { verified, registrationInfo } = await server.verifyRegistrationResponse(expected);
    credential = registrationInfo.credential;
    return { verified, userVerified: registrationInfo.userVerified };
  },
  "/sign-in/start": async () =>
    remember(await server.generateAuthenticationOptions({ rpID, allowCredentials: [{ id: credential.id }] })),
  "/sign-in/finish": async (expected) => {
    const outcome = await server.verifyAuthenticationResponse({ ...expected, credential });
    return { verified: outcome.verified, userVerified: outcome.authenticationInfo.userVerified };
  },
};

async function serve(request, reply) {
  if (request.method === "GET") {
    reply.setHeader("Content-Type", request.url === "/" ? "text/html" : "text/javascript");
    return reply.end(FILES[request.url]);
  }
  const expected = {
    response: await json(request),
    expectedChallenge: challenge,
    expectedOrigin: `http://${request.headers.host}`,
    expectedRPID: rpID,
  };
  reply.end(JSON.stringify(await ROUTES[request.url](expected).catch((error) => error.message)));
}

const listeners = [1, 2].map(() => http.createServer(serve).listen(0, "127.0.0.1"));
await Promise.all(listeners.map((listener) => once(listener, "listening")));
console.log(JSON.stringify(listeners.map((listener) => `http://localhost:${listener.address().port}`)));
