"""Stands in for the system's list of serial ports."""

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo


def usb_port(device, usb_id="0403:6015", serial_number=None, location="1-1"):
    port = ListPortInfo(str(device), skip_link_detection=True)
    port.vid, port.pid = (int(part, 16) for part in usb_id.split(":"))
    port.serial_number, port.location = serial_number, location
    return port


def plug_in(monkeypatch, *ports):
    monkeypatch.setattr(list_ports, "comports", lambda: list(ports))
