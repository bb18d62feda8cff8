// The site's page. It knows nothing of fido-bridge.
const { startRegistration, startAuthentication } = SimpleWebAuthnBrowser;

const post = async (path, body = {}) =>
  (await fetch(path, { method: "POST", body: JSON.stringify(body) })).json();
const bytes = (length) => crypto.getRandomValues(new Uint8Array(length));
const descriptor = (id) => ({ type: "public-key", id });
const clientData = ({ response }) => JSON.parse(new TextDecoder().decode(response.clientDataJSON));

const creation = (members) => ({
  rp: { name: "Example" },
  user: { id: bytes(8), name: "ada", displayName: "Ada" },
  challenge: bytes(32),
  pubKeyCredParams: [{ type: "public-key", alg: -7 }],
  ...members,
});
const create = (members, rest) => navigator.credentials.create({ publicKey: creation(members), ...rest });
const get = (members, rest) =>
  navigator.credentials.get({ publicKey: { challenge: bytes(32), ...members }, ...rest });

async function registerAndSignIn() {
  const made = await startRegistration({ optionsJSON: await post("/register/start") });
  const registration = await post("/register/finish", made);
  const signed = await startAuthentication({ optionsJSON: await post("/sign-in/start") });
  return [registration, await post("/sign-in/finish", signed)];
}

/** What `attempt` returns, or the kind and name of what it throws. */
async function outcome(attempt) {
  try {
    return (await attempt()) ?? "nothing";
  } catch (error) {
    return error instanceof DOMException ? `DOMException ${error.name}` : (error.name ?? error);
  }
}

/** `value` with the type in place of each thing that differs from one run to the next. */
function shape(value) {
  if (value instanceof ArrayBuffer) return "ArrayBuffer";
  if (typeof value === "string") return value.length > 16 ? "string" : value;
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  const members = {};
  for (const name in value) members[name] = typeof value[name] === "function" ? "method" : shape(value[name]);
  return members;
}

function describe(credential) {
  const { type, origin, crossOrigin } = clientData(credential);
  const kinds = [AuthenticatorResponse, AuthenticatorAttestationResponse, AuthenticatorAssertionResponse];
  return {
    members: shape(credential),
    json: shape(JSON.parse(JSON.stringify(credential))),
    extensions: shape(credential.getClientExtensionResults()),
    tags: [`${credential}`, `${credential.response}`, credential.constructor.name],
    isCredential: [credential instanceof Credential, credential instanceof PublicKeyCredential],
    isResponse: kinds.map((kind) => credential.response instanceof kind),
    ownMembers: Object.keys(credential),
    idsAgree: credential.id === SimpleWebAuthnBrowser.bufferToBase64URLString(credential.rawId),
    clientData: { type, origin, crossOrigin },
  };
}

/** Tries what a page can try, in order. */
async function survey() {
  const user = { id: new TextEncoder().encode("ada"), name: "ada", displayName: "Ada" };
  const prf = { eval: { first: bytes(5), second: bytes(40).subarray(8) } };
  const soon = { timeout: 1000 };
  const json = { challenge: "AAEC", allowCredentials: [descriptor("_-8")], rpId: "localhost" };
  let made;
  const attempts = {
    library: registerAndSignIn,
    passkey: async () => {
      const authenticatorSelection = { residentKey: "required", userVerification: "required" };
      made = await create({ user, authenticatorSelection, extensions: { credProps: true, prf: {} } });
      return describe(made);
    },
    getters: () => [
      shape(made.response.getAuthenticatorData()),
      made.response.getPublicKey().byteLength,
      made.response.getPublicKeyAlgorithm(),
      made.response.getTransports(),
    ],
    signIn: async () =>
      describe(await get({ allowCredentials: [descriptor(made.rawId)], extensions: { prf } })),
    signInWithoutHandle: async () => {
      const { rawId } = await create();
      return describe(await get({ allowCredentials: [descriptor(new DataView(rawId))] }));
    },
    excluded: () => create({ excludeCredentials: [descriptor(made.rawId)] }),
    unknownCredential: () => get({ allowCredentials: [descriptor(bytes(64))], ...soon }),
    unknownAlgorithm: () => create({ pubKeyCredParams: [{ type: "public-key", alg: -1234 }], ...soon }),
    unknownType: () => create({ pubKeyCredParams: [{ type: "other", alg: -7 }] }),
    foreignRpId: () => get({ rpId: "example.com" }),
    foreignRpIdAtCreation: () => create({ rp: { id: "example.com", name: "Example" } }),
    noChallenge: () => get({ challenge: undefined }),
    textChallenge: () => get({ challenge: "AAEC" }),
    noUser: () => create({ user: undefined }),
    longUserId: () => create({ user: { ...user, id: bytes(65) } }),
    listIsNoList: () => get({ allowCredentials: {} }),
    prfByCredentialAtCreation: () => create({ extensions: { prf: { evalByCredential: { AA: prf.eval } } } }),
    prfForAnother: () =>
      get({
        allowCredentials: [descriptor(made.rawId)],
        extensions: { prf: { evalByCredential: { AA: prf.eval } } },
      }),
    largeBlobReadAtCreation: () => create({ extensions: { largeBlob: { read: true } } }),
    noOptions: () => navigator.credentials.get(),
    abortedBefore: () => get({}, { signal: AbortSignal.abort() }),
    abortedWithReason: () => create({}, { signal: AbortSignal.abort("changed my mind") }),
    constructed: () => new PublicKeyCredential(),
    borrowedMethod: () => PublicKeyCredential.prototype.toJSON.call({}),
    parsedRequest: () => {
      const { challenge, allowCredentials, rpId } = PublicKeyCredential.parseRequestOptionsFromJSON(json);
      return [shape(challenge), [...new Uint8Array(allowCredentials[0].id)], rpId];
    },
    parsedCreation: async () => {
      const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON(await post("/register/start"));
      return post("/register/finish", await navigator.credentials.create({ publicKey }));
    },
    parsedNonsense: () => PublicKeyCredential.parseRequestOptionsFromJSON({ challenge: "a+b/" }),
    parsedNothing: () => PublicKeyCredential.parseRequestOptionsFromJSON({}),
    signal: () => PublicKeyCredential.signalUnknownCredential({ rpId: "localhost", credentialId: "AA" }),
    badSignal: () => PublicKeyCredential.signalUnknownCredential({ rpId: "localhost", credentialId: "+" }),
    platform: () => PublicKeyCredential.isUserVerifyingPlatformAuthenticatorAvailable(),
    statics: () => Object.keys(PublicKeyCredential).sort(),
    container: () => navigator.credentials instanceof CredentialsContainer,
  };
  const results = {};
  for (const [name, attempt] of Object.entries(attempts)) results[name] = await outcome(attempt);
  return results;
}

/** The same, for a key that nobody touches. */
async function surveyUntouched() {
  const timedOut = await outcome(() => create({ timeout: 1000 }));
  const controller = new AbortController();
  const first = outcome(() => create({}, { signal: controller.signal }));
  const second = await outcome(get);
  controller.abort();
  return { timedOut, first: await first, second };
}

/** Adds a frame, and returns a function that runs an expression in it. */
async function embed(url, attributes) {
  const frame = Object.assign(document.createElement("iframe"), { src: url, ...attributes });
  await new Promise((resolve) => document.body.appendChild(frame).addEventListener("load", resolve));
  return (expression) =>
    new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = ({ data }) => resolve(data);
      frame.contentWindow.postMessage(expression, "*", [port2]);
    });
}

addEventListener("message", async ({ data, ports }) => {
  ports[0].postMessage(await outcome(new Function(`return ${data}`)));
});

Object.assign(globalThis, { survey, surveyUntouched, embed });
