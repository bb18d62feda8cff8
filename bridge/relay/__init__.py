"""Presents a card on a PC/SC reader as a HID key, for programs that look only at hidraw."""
