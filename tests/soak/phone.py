"""A phone among the soak's keys, with a bad tunnel, and a Bluetooth adapter that gets switched off."""

from bridge.virtual.wire import Direction, Unplugged
from tests.soak.keys import Cable, Key, Owner


class Phone(Key):
    def __init__(self, weather, rig, bluez):
        self.spec, self.port, self.authenticator = "phone", _Adapter(bluez), rig.authenticator
        self.has_pin, self.credentials = False, []
        self.authenticator.user = Owner(weather, "phone")
        self._rig, self._bluez, self._cable = rig, bluez, Cable(weather, "phone", header=1)

    def scan(self, event):
        def tamper(_, message):
            try:
                return self._cable(Direction.TO_HOST, message)
            except Unplugged:
                visit.leave()
                return []

        visit = self._rig.scan(event["url"], tamper=tamper, near=False)
        self._bluez.advertise(visit.session.advert)


class _Adapter:
    def __init__(self, bluez):
        self._bluez = bluez

    def plug(self):
        self._bluez.adapters["hci0"] = True

    def unplug(self):
        self._bluez.power_off()
