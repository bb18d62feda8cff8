"""CTAP's hybrid transport, started by a QR code (CTAP 2.2, 11.5). We are the initiator.

The phone scans our code (`qr`), and broadcasts an advert (`advert`, heard through `bluez`) that proves it is
near and names a tunnel server (`tunnel`). There the two shake hands (`noise`), and exchange CTAP commands
(`messages`). `device.PhoneDevice` takes these steps in order.
"""
