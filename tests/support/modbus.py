"""Modbus devices on loopback or a pseudo-terminal. They share no code with pymodbus."""

import asyncio
import os
import struct
import tty
from contextlib import asynccontextmanager, suppress


def words(layout, *values):
    data = struct.pack(f">{layout}", *values)
    return list(struct.unpack(f">{len(data) // 2}H", data))


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return struct.pack("<H", value)


class Device:
    """It refuses any address that was not put."""

    def __init__(self, unit=1, allows=lambda address, count: True):
        self.unit, self._allows = unit, allows
        self.tables = {1: {}, 2: {}, 3: {}, 4: {}}
        self.requests = []
        self.spoil = None
        """A function from a reply's bytes to what is sent in their place."""

    def put(self, function, address, values):
        self.tables[function] |= dict(enumerate(values, start=address))
        return self

    def answer(self, request):
        function, address, count = struct.unpack(">BHH", request)
        self.requests.append((function, address, count))
        values = [self.tables[function].get(address + n) for n in range(count)]
        if None in values or not self._allows(address, count):
            return bytes([function | 0x80, 2])
        data = bytes(values) if function < 3 else struct.pack(f">{count}H", *values)
        return bytes([function, len(data)]) + data


def sdm630(watts, amps=None):
    device = Device(allows=lambda address, count: address % 2 == count % 2 == 0 and count <= 60)
    return set_sdm630(device, watts, amps)


def set_sdm630(device, watts, amps=None):
    device.put(4, 6, words("3f", *(amps or [abs(w) / 230 for w in watts])))
    return device.put(4, 12, words("3f", *watts)).put(4, 52, words("f", sum(watts)))


class Line:
    """What the devices are behind. `keys` are the configuration's keys that reach it."""

    def __init__(self, devices):
        self.devices, self.keys = devices, {}
        self.connections = []

    def reply(self, frame, is_rtu):
        unit, request = (frame[0], frame[1:6]) if is_rtu else (frame[6], frame[7:])
        device = next((device for device in self.devices if device.unit == unit), None)
        if device is None or (is_rtu and crc(frame[:6]) != frame[6:]):
            return b""
        body = bytes([unit]) + device.answer(request)
        whole = body + crc(body) if is_rtu else frame[:4] + struct.pack(">H", len(body)) + body
        return device.spoil(whole) if device.spoil else whole

    def hang_up(self):
        for writer in self.connections:
            writer.close()


@asynccontextmanager
async def on_network(*devices, framing="tcp"):
    line, is_rtu = Line(devices), framing == "rtu"

    async def converse(reader, writer):
        line.connections.append(writer)
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                writer.write(line.reply(await reader.readexactly(8 if is_rtu else 12), is_rtu))
        writer.close()

    async with await asyncio.start_server(converse, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        line.keys = {"host": "127.0.0.1", "port": port, "framing": framing}
        try:
            yield line
        finally:
            line.hang_up()
            await asyncio.sleep(0)


@asynccontextmanager
async def on_serial_port(*devices):
    line, (ours, theirs) = Line(devices), os.openpty()
    tty.setraw(theirs)
    line.keys, loop = {"device": os.ttyname(theirs)}, asyncio.get_running_loop()
    loop.add_reader(ours, lambda: os.write(ours, line.reply(os.read(ours, 8), is_rtu=True)))
    try:
        yield line
    finally:
        loop.remove_reader(ours)
        os.close(ours)
        os.close(theirs)
