// Generated from docs/openapi.json by `make docs`. Do not edit.

/** In a request: bytes, or their base64url. */
export type Binary = string | ArrayBuffer | ArrayBufferView;

export interface CredentialProperties {
  rk: boolean;
}

export interface PrfValues {
  first: string;
  second?: string | null;
}

export interface PrfOutputs {
  enabled?: boolean | null;
  results?: PrfValues | null;
}

export interface HmacSecretOutputs {
  output1: string;
  output2?: string | null;
  userVerified: boolean;
}

export interface LargeBlobOutputs {
  supported?: boolean | null;
  blob?: string | null;
  written?: boolean | null;
}

export interface ExtensionOutputs {
  appid?: boolean | null;
  appidExclude?: boolean | null;
  credProps?: CredentialProperties | null;
  prf?: PrfOutputs | null;
  hmacCreateSecret?: boolean | null;
  hmacGetSecret?: HmacSecretOutputs | null;
  credBlob?: boolean | null;
  getCredBlob?: string | null;
  largeBlob?: LargeBlobOutputs | null;
  uvm?: Array<Array<number>> | null;
  uvi?: string | null;
  loc?: Record<string, number | null> | null;
  exts?: Array<string> | null;
  txAuthSimple?: string | null;
  txAuthGeneric?: string | null;
  authnSel?: boolean | null;
}

export interface AttestationResponse {
  clientDataJSON?: string | null;
  authenticatorData: string;
  transports: Array<string>;
  publicKey?: string | null;
  publicKeyAlgorithm: number;
  attestationObject: string;
}

/** RegistrationResponseJSON. */
export interface RegistrationCredential {
  id: string;
  rawId: string;
  type?: "public-key";
  authenticatorAttachment: "cross-platform" | "platform";
  clientExtensionResults: ExtensionOutputs;
  response: AttestationResponse;
}

export interface FlagsSummary {
  byte: number;
  userPresent: boolean;
  userVerified: boolean;
  backupEligible: boolean;
  backedUp: boolean;
  hasAttestedCredential: boolean;
  hasExtensions: boolean;
}

export interface AuthenticatorDataSummary {
  rpIdHash: string;
  flags: FlagsSummary;
  signCount: number;
  extensions: Record<string, unknown>;
  aaguid?: string | null;
  publicKey?: string | null;
  algorithm?: number | null;
  algorithmName?: string | null;
}

export interface ModelSummary {
  name: string;
  aaguid: string | null;
  certificationLevel: "L1" | "L1plus" | "L2" | "L2plus" | "L3" | "L3plus" | "functional" | null;
  status: string | null;
  proven: boolean;
}

export interface CertificateSummary {
  subject: string;
  issuer: string;
  serialNumber: string;
  fingerprint: string;
  keyIdentifier: string;
  notBefore: string;
  notAfter: string;
  ca: boolean;
}

export interface AnchorSummary {
  id: string;
  name: string;
  fingerprint: string;
  status: "expired" | "matched" | "not_yet_valid" | "valid";
  source: "metadata" | "operator" | "platform" | "request";
  role: "anchor" | "intermediate";
  notAfter: string;
}

/** A warning: something irregular that honest authenticators do, so that it fails nothing. */
export interface Caveat {
  code: string;
  section: string;
  message: string;
}

/** One line of the trace. `section` is a section of WebAuthn Level 3. */
export interface Step {
  step: string;
  section: string;
  outcome: "fail" | "pass" | "skipped";
}

export interface Verdict {
  result: "fail" | "pass" | "unchecked";
  reasonCode?: string | null;
  trust?: "anchored" | "none" | "revoked" | "self" | "unanchored";
  warningCodes?: Array<string>;
  ceremony: "authentication" | "registration";
  message?: string | null;
  found?: string | null;
  wanted?: string | null;
  virtual?: boolean;
  credentialId?: string | null;
  userHandle?: string | null;
  authenticatorData?: AuthenticatorDataSummary | null;
  attestationFormat?: string | null;
  attestationType?: string | null;
  model?: ModelSummary | null;
  certificates?: Array<CertificateSummary>;
  trustAnchorSummaries?: Array<AnchorSummary>;
  warnings?: Array<Caveat>;
  trace?: Array<Step>;
}

/** The key that answered a ceremony. */
export interface UsedDevice {
  id: string;
  transport: "hybrid" | "nfc" | "socket" | "usb" | "virtual";
  name: string;
  virtual: boolean;
}

/** The ceremony goes on, but not quite as asked. */
export interface NoticeEvent {
  event: "notice";
  message: string;
  device?: string | null;
  reasonCode: string;
}

export interface CreateReply {
  credential: RegistrationCredential;
  verification: Verdict;
  device: UsedDevice;
  notices?: Array<NoticeEvent>;
}

export interface AssertionResponse {
  clientDataJSON?: string | null;
  authenticatorData: string;
  signature: string;
  userHandle?: string | null;
}

/** AuthenticationResponseJSON. */
export interface AuthenticationCredential {
  id: string;
  rawId: string;
  type?: "public-key";
  authenticatorAttachment: "cross-platform" | "platform";
  clientExtensionResults: ExtensionOutputs;
  response: AssertionResponse;
}

export interface GetReply {
  credential: AuthenticationCredential;
  verification: Verdict;
  device: UsedDevice;
  notices?: Array<NoticeEvent>;
}

/** No suitable key is present. With `device`: that key must go back on its reader. */
export interface WaitingEvent {
  event: "waiting";
  message: string;
  device?: string | null;
}

export interface TouchEvent {
  event: "touch";
  message: string;
  device?: string | null;
  purpose: "confirm" | "select" | "verify";
}

/** The person chose this key among several, or a phone has connected. */
export interface SelectedEvent {
  event: "selected";
  message: string;
  device?: string | null;
}

/** Show `url` as a QR code, for a phone to scan. `image` is that code, as a data: URL. */
export interface QrEvent {
  event: "qr";
  message: string;
  device?: string | null;
  url: string;
  image: string;
}

/** The key is held by another request or program, or has not answered yet. It stays a candidate. */
export interface BusyEvent {
  event: "busy";
  message: string;
  device?: string | null;
  reasonCode: "device_busy" | "device_silent" | "queued";
}

/** The key is unsuitable, broken or gone. The ceremony goes on without it. */
export interface SkippedEvent {
  event: "skipped";
  message: string;
  device?: string | null;
  reasonCode: string;
}

/** The key did not recognise the fingerprint. */
export interface VerificationFailedEvent {
  event: "uvFailed";
  message: string;
  device?: string | null;
  retries?: number | null;
}

/** The key needs its PIN. `problem` says why the last entry failed; `timeout` is in milliseconds. */
export interface PinEvent {
  event: "pin";
  prompt: string;
  device: string;
  deviceName: string;
  timeout: number;
  retries: number;
  wrong: boolean;
  problem: string | null;
}

/** A key gives the names only after it has verified the user. */
export interface Account {
  id: string;
  credentialId: string;
  name?: string | null;
  displayName?: string | null;
}

/** The key holds several accounts. The answer is the index of one. */
export interface AccountEvent {
  event: "account";
  prompt: string;
  device: string;
  deviceName: string;
  timeout: number;
  accounts: Array<Account>;
}

/** One command to the key and its reply, without their secrets. */
export interface TraceEvent {
  event: "trace";
  message: string;
  exchange: Record<string, unknown>;
}

export type CeremonyEvent = WaitingEvent | TouchEvent | SelectedEvent | QrEvent | BusyEvent | SkippedEvent | VerificationFailedEvent | NoticeEvent | PinEvent | AccountEvent | TraceEvent;

/** The stream has begun. An `added` follows for each key that is present. */
export interface ReadyEvent {
  event: "ready";
}

/** Why a key, or a whole transport, cannot be used, and what to do about it. */
export interface Problem {
  code: string;
  message: string;
}

export interface Device {
  id: string;
  transport: "hybrid" | "nfc" | "socket" | "usb" | "virtual";
  name: string;
  path: string;
  virtual: boolean;
  usable: boolean;
  problem?: Problem | null;
  vendorId?: number | null;
  productId?: number | null;
  serial?: string | null;
  port?: string | null;
}

export interface AddedEvent {
  event: "added";
  device: Device;
}

export interface RemovedEvent {
  event: "removed";
  device: Device;
}

/** A key waits for a touch, for the request of `app`. */
export interface TouchWantedEvent {
  event: "touch";
  device: string | null;
  rpId: string | null;
  app: string;
  uid: number;
}

/** The key waits no longer. */
export interface TouchEndedEvent {
  event: "touchEnded";
  device: string | null;
  rpId: string | null;
  app: string;
  uid: number;
}

export type DeviceEvent = ReadyEvent | AddedEvent | RemovedEvent | TouchWantedEvent | TouchEndedEvent;

export interface PrfValuesInput {
  first: Binary;
  second?: Binary | null;
}

export interface PrfInputs {
  eval?: PrfValuesInput | null;
  evalByCredential?: Record<string, PrfValuesInput> | null;
}

export interface HmacSecretInputs {
  salt1: Binary;
  salt2?: Binary | null;
  userVerified?: boolean | null;
}

export interface LargeBlobInputs {
  support?: string | null;
  read?: boolean | null;
  write?: Binary | null;
}

export interface PaymentAmount {
  currency: string;
  value: string;
}

export interface PaymentInstrument {
  displayName: string;
  icon: string;
  iconMustBeShown?: boolean | null;
}

export interface PaymentInputs {
  isPayment?: boolean;
  rpId?: string | null;
  topOrigin?: string | null;
  payeeName?: string | null;
  payeeOrigin?: string | null;
  total?: PaymentAmount | null;
  instrument?: PaymentInstrument | null;
}

export interface TransactionContent {
  contentType: string;
  content: Binary;
}

export interface ExtensionInputs {
  appid?: string | null;
  appidExclude?: string | null;
  credProps?: boolean | null;
  prf?: PrfInputs | null;
  hmacCreateSecret?: boolean | null;
  hmacGetSecret?: HmacSecretInputs | null;
  credentialProtectionPolicy?: string | null;
  enforceCredentialProtectionPolicy?: boolean | null;
  credBlob?: Binary | null;
  getCredBlob?: boolean | null;
  largeBlob?: LargeBlobInputs | null;
  minPinLength?: boolean | null;
  pinComplexityPolicy?: boolean | null;
  payment?: PaymentInputs | null;
  uvm?: boolean | null;
  uvi?: boolean | null;
  loc?: boolean | null;
  exts?: boolean | null;
  txAuthSimple?: string | null;
  txAuthGeneric?: TransactionContent | null;
  authnSel?: ReadonlyArray<Binary> | null;
}

export interface RelyingParty {
  name?: string;
  id?: string | null;
}

export interface User {
  id: Binary;
  name: string;
  displayName?: string;
}

export interface CredentialParameters {
  type?: string;
  alg: number;
}

export interface CredentialDescriptor {
  type?: string;
  id: Binary;
  transports?: ReadonlyArray<string> | null;
}

export interface AuthenticatorSelection {
  authenticatorAttachment?: string | null;
  residentKey?: string | null;
  requireResidentKey?: boolean | null;
  userVerification?: string | null;
}

/** PublicKeyCredentialCreationOptionsJSON. The schema shows the canonical form. A request may use any other that WebIDL converts to it, and give bytes as base64 in either alphabet, padded or not, or as an array of numbers. */
export interface CreationOptions {
  timeout?: number | null;
  hints?: ReadonlyArray<string> | null;
  extensions?: ExtensionInputs | null;
  rp: RelyingParty;
  user: User;
  pubKeyCredParams?: ReadonlyArray<CredentialParameters>;
  excludeCredentials?: ReadonlyArray<CredentialDescriptor> | null;
  authenticatorSelection?: AuthenticatorSelection | null;
  attestation?: string | null;
  attestationFormats?: ReadonlyArray<string> | null;
  challenge: Binary;
}

export interface CreateRequest {
  prompts?: ReadonlyArray<string>;
  attended?: boolean;
  trace?: boolean;
  device?: string | null;
  origin: string;
  topOrigin?: string | null;
  publicKey: CreationOptions;
}

/** PublicKeyCredentialRequestOptionsJSON. The schema shows the canonical form. A request may use any other that WebIDL converts to it, and give bytes as base64 in either alphabet, padded or not, or as an array of numbers. */
export interface RequestOptions {
  timeout?: number | null;
  hints?: ReadonlyArray<string> | null;
  extensions?: ExtensionInputs | null;
  allowCredentials?: ReadonlyArray<CredentialDescriptor> | null;
  userVerification?: string | null;
  challenge: Binary;
  rpId?: string | null;
}

/** A credential that was made elsewhere. The store's own record, if there is one, comes first. */
export interface KnownCredential {
  id: Binary;
  publicKey: Binary;
  signCount?: number;
}

export interface GetRequest {
  prompts?: ReadonlyArray<string>;
  attended?: boolean;
  trace?: boolean;
  device?: string | null;
  origin: string;
  topOrigin?: string | null;
  conceal?: boolean;
  publicKey: RequestOptions;
  knownCredentials?: ReadonlyArray<KnownCredential>;
}
