"""One connection to a Modbus server, converter or serial line. It only ever reads."""

import asyncio
import errno
import logging
import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from controller.config.modbus import ModbusDevice
from controller.errors import ChargequoteError, InputError

if TYPE_CHECKING:
    from pymodbus.client import ModbusBaseClient

COILS, DISCRETE_INPUTS, HOLDING_REGISTERS, INPUT_REGISTERS = 1, 2, 3, 4
_READS = {
    COILS: "read_coils",
    DISCRETE_INPUTS: "read_discrete_inputs",
    HOLDING_REGISTERS: "read_holding_registers",
    INPUT_REGISTERS: "read_input_registers",
}
_EXCEPTIONS = {
    1: "it does not know this function",
    2: "it has no such address",
    3: "it does not take a read of this length",
    4: "it reports a failure of its own",
    6: "it is busy",
    10: "the converter has no path to this unit",
    11: "the converter gets no answer from this unit",
}
_PORT_ADVICE = {
    errno.EACCES: "no permission; the user must be in the group dialout",
    errno.EAGAIN: "another program has it open, perhaps the daemon",
}


class ModbusError(ChargequoteError):
    """A device gave no value that can be used."""


class RefusedError(ModbusError):
    """It answered, with one of Modbus's exceptions."""


def require_library(device: ModbusDevice) -> None:
    try:
        import_module("pymodbus.client")
        if device.device:
            import_module("serial")
    except ImportError as error:
        raise InputError(
            f"Modbus needs {error.name}. In the clone, run: pip install '.[modbus]'"
        ) from None
    # It logs each failed poll. We name the cause ourselves, once.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class Bus:
    """It dials when asked to read, and hangs up after a failure.

    RTU's replies carry no id, so a late one on a kept connection could pass for the next.
    """

    def __init__(self) -> None:
        self._client: ModbusBaseClient | None = None
        self._turn = asyncio.Lock()

    async def read(
        self, device: ModbusDevice, function: int, address: int, count: int
    ) -> list[int]:
        """Registers, or bits as 0 and 1."""
        async with self._turn:
            try:
                reply = await self._ask(device, function, address, count)
            except BaseException:
                self.close()
                raise
        about = f"unit {device.unit} at {device.place}"
        if reply.isError():
            cause = _EXCEPTIONS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise RefusedError(
                f"{about} refuses to read address {address} with function {function}: {cause}"
            )
        is_bits = function in (COILS, DISCRETE_INPUTS)
        values = [*map(int, reply.bits[:count] if is_bits else reply.registers)]
        if len(values) != count:
            self.close()
            raise ModbusError(f"{about} sent {len(values)} values where {count} were asked for")
        return values

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    async def _ask(self, device: ModbusDevice, function: int, address: int, count: int) -> Any:
        if not (self._client and self._client.connected):
            await self._dial(device)
        read = getattr(self._client, _READS[function])
        try:
            async with asyncio.timeout(device.timeout_s):
                return await read(address, count=count, device_id=device.unit)
        except Exception:
            # Noise on a line can make a decoder raise anything.
            settings = "baud, parity and the wires" if device.device else "framing"
            raise ModbusError(
                f"unit {device.unit} at {device.place} gives no valid answer within "
                f"{device.timeout_s:g} s; check unit, {settings}"
            ) from None

    async def _dial(self, device: ModbusDevice) -> None:
        self.close()
        self._client = client = _new_client(device)
        try:
            async with asyncio.timeout(device.timeout_s):
                # What `connect` does, except that it would keep the cause of a failure to itself.
                client.ctx.transport, _ = await client.ctx.call_create()
        except Exception as error:
            verb = "open" if device.device else "connect to"
            raise ModbusError(f"cannot {verb} {device.place}: {_cause(device, error)}") from None
        await asyncio.sleep(0)  # A serial port starts to listen in the loop's next turn.


def _new_client(device: ModbusDevice) -> "ModbusBaseClient":
    from pymodbus import FramerType
    from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient

    # Its own retries and back-off would leave the fuse unwatched for minutes. Its time-out is
    # longer than any of ours, which differ between the devices on one line.
    options: dict[str, Any] = {"timeout": 60, "retries": 0, "reconnect_delay": 0}
    if device.device:
        return AsyncModbusSerialClient(
            device.device,
            baudrate=device.baud,
            parity=device.parity[0].upper(),
            stopbits=device.stop_bits,
            **options,
        )
    framer = FramerType.RTU if device.framing == "rtu" else FramerType.SOCKET
    return AsyncModbusTcpClient(device.host or "", port=device.port, framer=framer, **options)


def _cause(device: ModbusDevice, error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer within {device.timeout_s:g} s"
    number = getattr(error, "errno", None)
    if not number or number < 0:
        return getattr(error, "strerror", None) or str(error)
    return (device.device and _PORT_ADVICE.get(number)) or os.strerror(number).lower()
