"""Here the client's types are plain dictionaries, which is what programs that use it are annotated with."""

from bridge.sdk.protocol import Json

CreationOptions = Json
RequestOptions = Json
KnownCredential = Json
CreateReply = Json
GetReply = Json
Device = Json
PinEvent = Json
AccountEvent = Json
QrEvent = Json
CeremonyEvent = Json
DeviceEvent = Json
