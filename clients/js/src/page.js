/**
 * Gives a page `navigator.credentials` and `PublicKeyCredential`. Run it before the page's own scripts.
 *
 * Hosts copy this function into the page as text, so it may use nothing outside itself. It is no more
 * trusted than the page: the origin, and every rule, are the host's.
 *
 * @param {(message: string) => Promise<string>} send Carries a message to the host's `PageHost`.
 */
export function installWebAuthn(send) {
  if (!isSecureContext) return;

  // Taken now, since a page may use these names for things of its own.
  const { atob, btoa, structuredClone, DOMException } = globalThis;
  const { parse, stringify } = JSON;

  /** @typedef {(value: any) => any} Converter */

  /** @type {Record<string, string>} All that a page is told of a failure. */
  const TEXTS = {
    InvalidStateError: "The authenticator already holds one of the excluded credentials.",
    NotAllowedError: "The operation either timed out or was not allowed.",
    NotSupportedError: "The options are not supported.",
    OperationError: "A request is already pending.",
    SecurityError: "This origin may not make this request.",
    SyntaxError: "An option is malformed.",
    TypeError: "An option is missing or malformed.",
  };

  /** @param {string} name */
  function failure(name) {
    return name === "TypeError" ? new TypeError(TEXTS[name]) : new DOMException(TEXTS[name], name);
  }

  // Between WebAuthn's dictionaries and their JSON forms.

  /** @type {Converter} */
  function encode(source) {
    const isView = ArrayBuffer.isView(source);
    // `instanceof` would refuse a buffer that was made in another frame.
    if (!isView && Object.prototype.toString.call(source) !== "[object ArrayBuffer]") {
      throw failure("TypeError");
    }
    const bytes = isView
      ? new Uint8Array(source.buffer, source.byteOffset, source.byteLength)
      : new Uint8Array(source);
    const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
    return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  }

  /** @type {Converter} */
  function decode(value) {
    const text = `${value}`;
    if (/[^\w-]/.test(text) || text.length % 4 === 1) {
      throw new DOMException("A member is not base64url.", "EncodingError");
    }
    const binary = atob(text.replaceAll("-", "+").replaceAll("_", "/"));
    return Uint8Array.from(binary, (character) => character.charCodeAt(0)).buffer;
  }

  /** @type {(item: Converter) => Converter} */
  const sequence = (item) => (value) => {
    if (typeof value !== "object" || !value?.[Symbol.iterator]) throw failure("TypeError");
    return Array.from(value, (each) => item(each));
  };

  /** @type {(item: Converter) => Converter} */
  const record = (item) => (value) =>
    Object.fromEntries(Object.entries(value).map(([name, each]) => [name, item(each)]));

  /** @type {(required: Record<string, Converter>, optional?: Record<string, Converter>) => Converter} */
  const dictionary = (required, optional) => (value) => {
    const given = value ?? {};
    if (typeof given !== "object" || Object.keys(required).some((name) => given[name] === undefined)) {
      throw failure("TypeError");
    }
    const present = Object.entries({ ...required, ...optional }).filter(
      ([name]) => given[name] !== undefined,
    );
    return Object.fromEntries(present.map(([name, convert]) => [name, convert(given[name])]));
  };

  /** @param {Converter} bytes `encode` or `decode`. */
  function dictionaries(bytes) {
    const descriptors = sequence(dictionary({ type: String, id: bytes }, { transports: sequence(String) }));
    const prfValues = dictionary({ first: bytes }, { second: bytes });
    const extensions = {
      appid: String,
      appidExclude: String,
      credBlob: bytes,
      credProps: Boolean,
      credentialProtectionPolicy: String,
      enforceCredentialProtectionPolicy: Boolean,
      getCredBlob: Boolean,
      hmacCreateSecret: Boolean,
      largeBlob: dictionary({}, { support: String, read: Boolean, write: bytes }),
      minPinLength: Boolean,
      prf: dictionary({}, { eval: prfValues, evalByCredential: record(prfValues) }),
    };
    const selection = {
      authenticatorAttachment: String,
      residentKey: String,
      requireResidentKey: Boolean,
      userVerification: String,
    };
    const common = { timeout: Number, hints: sequence(String), extensions: dictionary({}, extensions) };
    return {
      create: dictionary(
        {
          rp: dictionary({ name: String }, { id: String }),
          user: dictionary({ id: bytes, name: String, displayName: String }),
          challenge: bytes,
          pubKeyCredParams: sequence(dictionary({ type: String, alg: (alg) => alg | 0 })),
        },
        {
          ...common,
          excludeCredentials: descriptors,
          authenticatorSelection: dictionary({}, selection),
          attestation: String,
          attestationFormats: sequence(String),
        },
      ),
      get: dictionary(
        { challenge: bytes },
        { ...common, rpId: String, allowCredentials: descriptors, userVerification: String },
      ),
    };
  }

  const toJson = dictionaries(encode);
  const fromJson = dictionaries(decode);

  /** @type {Converter} */
  function extensionResults(json) {
    const results = structuredClone(json);
    if (results.prf?.results) results.prf.results = record(decode)(results.prf.results);
    if (results.largeBlob?.blob !== undefined) results.largeBlob.blob = decode(results.largeBlob.blob);
    if (results.getCredBlob !== undefined) results.getCredBlob = decode(results.getCredBlob);
    return results;
  }

  // The interfaces. As in a browser, a page cannot construct them, and their members are on the prototype.

  /** @type {WeakMap<object, any>} */
  const states = new WeakMap();

  /** @param {any} instance */
  function stateOf(instance) {
    if (!states.has(instance)) throw new TypeError("Illegal invocation");
    return states.get(instance);
  }

  /** @type {(kind: Function, state: object) => any} */
  function instantiate(kind, state) {
    const instance = Object.create(kind.prototype);
    states.set(instance, state);
    return instance;
  }

  /** @type {(name: string, parent: Function | null, attributes: string[], methods?: object) => Function} */
  function declare(name, parent, attributes, methods) {
    function kind() {
      throw new TypeError("Illegal constructor");
    }
    if (parent) {
      Object.setPrototypeOf(kind, parent);
      Object.setPrototypeOf(kind.prototype, parent.prototype);
    }
    for (const attribute of attributes) {
      Object.defineProperty(kind.prototype, attribute, {
        get() {
          return stateOf(this)[attribute];
        },
        enumerable: true,
        configurable: true,
      });
    }
    Object.assign(kind.prototype, methods);
    Object.defineProperty(kind.prototype, Symbol.toStringTag, { value: name, configurable: true });
    Object.defineProperty(kind, "name", { value: name });
    Object.defineProperty(globalThis, name, { value: kind, writable: true, configurable: true });
    return kind;
  }

  const AnyResponse = declare("AuthenticatorResponse", null, ["clientDataJSON"]);
  const Attestation = declare("AuthenticatorAttestationResponse", AnyResponse, ["attestationObject"], {
    getAuthenticatorData() {
      return decode(stateOf(this).json.authenticatorData);
    },
    getPublicKey() {
      const { publicKey } = stateOf(this).json;
      return publicKey ? decode(publicKey) : null;
    },
    getPublicKeyAlgorithm() {
      return stateOf(this).json.publicKeyAlgorithm;
    },
    getTransports() {
      return [...stateOf(this).json.transports];
    },
  });
  const Assertion = declare("AuthenticatorAssertionResponse", AnyResponse, [
    "authenticatorData",
    "signature",
    "userHandle",
  ]);
  const KeyCredential = declare(
    "PublicKeyCredential",
    globalThis.Credential ?? declare("Credential", null, []),
    ["id", "type", "rawId", "response", "authenticatorAttachment"],
    {
      getClientExtensionResults() {
        return extensionResults(stateOf(this).json.clientExtensionResults);
      },
      toJSON() {
        return structuredClone(stateOf(this).json);
      },
    },
  );

  /** @type {Converter} */
  function credential(json) {
    const buffers = ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"];
    const present = buffers.filter((name) => json.response[name]);
    const response = instantiate(json.response.attestationObject ? Attestation : Assertion, {
      json: json.response,
      userHandle: null,
      ...Object.fromEntries(present.map((name) => [name, decode(json.response[name])])),
    });
    return instantiate(KeyCredential, { ...json, json, rawId: decode(json.rawId), response });
  }

  /** A signal is advice to keys that can act on it unattended. A security key cannot, so it is only checked. */
  const signalOf = (/** @type {Converter} */ check) => async (/** @type {unknown} */ options) => {
    try {
      check(options);
    } catch {
      throw failure("TypeError");
    }
  };

  Object.assign(KeyCredential, {
    isConditionalMediationAvailable: async () => false,
    isUserVerifyingPlatformAuthenticatorAvailable: async () => false,
    getClientCapabilities: async () => ({
      conditionalCreate: false,
      conditionalGet: false,
      "extension:appid": true,
      "extension:appidExclude": true,
      "extension:credBlob": true,
      "extension:credProps": true,
      "extension:credentialProtectionPolicy": true,
      "extension:enforceCredentialProtectionPolicy": true,
      "extension:getCredBlob": true,
      "extension:hmacCreateSecret": true,
      "extension:largeBlob": true,
      "extension:minPinLength": true,
      "extension:payment": false,
      "extension:prf": true,
      signalAllAcceptedCredentials: false,
      signalCurrentUserDetails: false,
      signalUnknownCredential: false,
      userVerifyingPlatformAuthenticator: false,
    }),
    parseCreationOptionsFromJSON: fromJson.create,
    parseRequestOptionsFromJSON: fromJson.get,
    signalAllAcceptedCredentials: signalOf(
      dictionary({ rpId: String, userId: decode, allAcceptedCredentialIds: sequence(decode) }),
    ),
    signalCurrentUserDetails: signalOf(
      dictionary({ rpId: String, userId: decode, name: String, displayName: String }),
    ),
    signalUnknownCredential: signalOf(dictionary({ rpId: String, credentialId: decode })),
  });

  // The ceremonies.

  let lastId = 0;

  /**
   * Ignores the `toJSON` that some libraries give all arrays.
   *
   * @this {Record<string, unknown>}
   * @param {string} name
   */
  function asGiven(name) {
    return this[name];
  }

  const ask = (/** @type {object} */ message) => send(stringify(message, asGiven)).then(parse);

  /** @type {(type: "create" | "get", options: CredentialRequestOptions) => Promise<Credential>} */
  function ceremony(type, { publicKey: options, mediation, signal }) {
    return new Promise((resolve, reject) => {
      const publicKey = toJson[type](options);
      signal?.throwIfAborted();
      if (mediation === "conditional") throw failure(type === "get" ? "TypeError" : "NotAllowedError");
      /** @type {{type: string}[]} */
      const algorithms = publicKey.pubKeyCredParams ?? [];
      if (algorithms.length > 0 && algorithms.every((entry) => entry.type !== "public-key")) {
        throw failure("NotSupportedError");
      }
      const id = ++lastId;
      const abort = () => {
        reject(signal?.reason);
        ask({ type: "abort", id }).catch(() => {});
      };
      signal?.addEventListener("abort", abort);
      ask({ type, id, publicKey })
        .then((answer) =>
          answer.error ? reject(failure(answer.error)) : resolve(credential(answer.credential)),
        )
        .catch(() => reject(failure("NotAllowedError")))
        .finally(() => signal?.removeEventListener("abort", abort));
    });
  }

  if (!navigator.credentials) {
    const unsupported = () => Promise.reject(failure("NotSupportedError"));
    const methods = {
      create: unsupported,
      get: unsupported,
      store: unsupported,
      async preventSilentAccess() {},
    };
    const container = instantiate(declare("CredentialsContainer", null, [], methods), {});
    Object.defineProperty(Navigator.prototype, "credentials", {
      get: () => container,
      enumerable: true,
      configurable: true,
    });
  }
  const prototype = Object.getPrototypeOf(navigator.credentials);
  for (const type of /** @type {const} */ (["create", "get"])) {
    const otherKinds = prototype[type]; // Passwords and the like stay the web view's own.
    prototype[type] = function (/** @type {CredentialRequestOptions=} */ options) {
      return options?.publicKey === undefined ? otherKinds.call(this, options) : ceremony(type, options);
    };
  }
}
