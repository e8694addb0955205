"""An emulator behind the buses that carry whole messages: VXI-11 on loopback, and a fake libusb."""

import errno
import socketserver
import struct
import threading
from collections import deque
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import usb.backend
import usb.core

CREATE_LINK, WRITE, READ = 10, 11, 12
TIMED_OUT, END = 15, 4


class Vxi11Link(socketserver.StreamRequestHandler):
    """ONC RPC: one call at a time on each connection, so a read holds up what is behind it."""

    def handle(self):
        with suppress(OSError, struct.error):
            while True:
                (size,) = struct.unpack(">I", self.rfile.read(4))
                call = self.rfile.read(size & 0x7FFFFFFF)
                number, _, _, _, _, procedure = struct.unpack_from(">6I", call)
                reply = struct.pack(">6I", number, 1, 0, 0, 0, 0) + self.run(procedure, call[40:])
                self.wfile.write(struct.pack(">I", 0x80000000 | len(reply)) + reply)

    def run(self, procedure, arguments):
        server = self.server
        if procedure == CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, 1024)
        if procedure == WRITE:
            (size,) = struct.unpack_from(">I", arguments, 16)
            server.replies.extend(r for _, r in server.emulator.receive(arguments[20 : 20 + size]))
            return struct.pack(">2I", 0, size)
        if procedure != READ:
            return struct.pack(">I", 0)
        if not server.replies:
            server.reading.set()
            server.give_up.wait(struct.unpack_from(">I", arguments, 8)[0] / 1e3)
            return struct.pack(">3I", TIMED_OUT, 0, 0)
        data = server.replies.popleft()
        return struct.pack(">3I", 0, END, len(data)) + data + bytes(-len(data) % 4)


@contextmanager
def vxi11(emulator):
    """`reading` is set once a read finds no reply; `give_up` ends that read as a time-out."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Vxi11Link) as server:
        server.daemon_threads, server.emulator, server.replies = True, emulator, deque()
        server.reading, server.give_up = threading.Event(), threading.Event()
        server.address = f"TCPIP0::127.0.0.1,{server.server_address[1]}::inst0::INSTR"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.give_up.set()
            server.shutdown()


class Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return 0


class Libusb(usb.backend.IBackend):
    """One USBTMC instrument beneath the real PyUSB. Opening it raises `refusal`, if given."""

    ADDRESS = "USB0::0x1313::0x8078::P0012345::INSTR"

    def __init__(self, emulator, refusal=None):
        self.emulator, self.refusal, self.replies = emulator, refusal, deque()

    def enumerate_devices(self):
        return ["meter"] if self.emulator else []

    def get_device_descriptor(self, device):
        return Descriptor(idVendor=0x1313, idProduct=0x8078, iSerialNumber=3, bNumConfigurations=1)

    def get_configuration_descriptor(self, device, configuration):
        return Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, device, interface, alternative, configuration):
        if interface or alternative:
            raise IndexError
        return Descriptor(bNumEndpoints=2, bInterfaceClass=0xFE, bInterfaceSubClass=3)

    def get_endpoint_descriptor(self, device, endpoint, *where):
        address = (0x02, 0x82)[endpoint]
        return Descriptor(bEndpointAddress=address, bmAttributes=2, wMaxPacketSize=64)

    def open_device(self, device):
        if self.refusal:
            raise self.refusal
        return device

    def get_configuration(self, handle):
        return 1

    def close_device(self, *_):
        pass

    claim_interface = release_interface = close_device

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        text = "P0012345".encode("utf-16-le") if value & 0xFF else b"\x09\x04"
        reply = bytes([len(text) + 2, 3]) + text if value >> 8 == 3 else bytes(len(data))
        return _fill(data, reply)

    def bulk_write(self, handle, endpoint, interface, data, timeout):
        kind, self.tag, size = struct.unpack_from("<BBxxI", data)
        if kind == 1:
            self.replies.extend(r for _, r in self.emulator.receive(bytes(data[12 : 12 + size])))
        return len(data)

    def bulk_read(self, handle, endpoint, interface, buffer, timeout):
        if not self.replies:
            raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
        data = self.replies.popleft()
        header = struct.pack("<BBBxIBxxx", 2, self.tag, ~self.tag & 0xFF, len(data), 1)
        return _fill(buffer, header + data)


def _fill(buffer, data):
    memoryview(buffer)[: len(data)] = data
    return len(data)
