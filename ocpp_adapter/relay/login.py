"""A charger's login at the back end, which the back end may change."""

import re

from ocpp_adapter.relay.memory import Remembered
from ocpp_adapter.relay.terms import Account
from ocpp_adapter.relay.texts import digest

_HEX_KEY = re.compile(r"([0-9a-fA-F]{2}){16,20}")


class Login:
    """The last passwords are tried in turn, since the answer to a change may have been lost."""

    def __init__(self, memory: Remembered) -> None:
        self._memory = memory
        self._turn = 0

    def current(self, account: Account, version: str) -> bytes | None:
        keys = self._keys(account, version)
        key = keys[self._turn % len(keys)]
        return None if key is None else account.name.encode() + b":" + key

    def note_refusal(self) -> None:
        self._turn += 1

    def change(self, account: Account, password: str) -> None:
        passwords = tuple(dict.fromkeys((password, *self._given(account))))[:2]
        self._memory.change(passwords=passwords, passwords_replace=_mark(account))
        self._turn = 0

    def _given(self, account: Account) -> tuple[str, ...]:
        memory = self._memory.now
        return memory.passwords if memory.passwords_replace == _mark(account) else ()

    def _keys(self, account: Account, version: str) -> list[bytes | None]:
        keys: list[bytes | None] = []
        for password in (*self._given(account), account.password):
            keys.append(password.encode() if password else None)
            # 1.6 writes its key as hex and sends the raw bytes. Many back ends want the text.
            if version == "1.6" and password and _HEX_KEY.fullmatch(password):
                keys.append(bytes.fromhex(password))
        return keys


def _mark(account: Account) -> str:
    return digest(account.name, account.password)
