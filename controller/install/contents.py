"""What goes into each file."""

import hashlib
import re
import secrets
from base64 import b64encode
from pathlib import Path

from controller.config.starter import starter_text

_IN_THE_WHEEL = Path(__file__).with_name("systemd")
_IN_A_CLONE = Path(__file__).parents[2] / "systemd"
# As mosquitto_passwd has them.
_SALT_BYTES, _ROUNDS = 12, 101


def shipped(name: str) -> bytes:
    return ((_IN_THE_WHEEL if _IN_THE_WHEEL.is_dir() else _IN_A_CLONE) / name).read_bytes()


def daemon_login(site_id: str) -> str:
    return f"chargequote-{site_id}"


def configuration(site_id: str) -> bytes:
    """What `init` writes, with the service's folder and its two password files."""
    credentials = "$CREDENTIALS_DIRECTORY"
    login = f'username = "{daemon_login(site_id)}"\npassword_file = "{credentials}/mqtt-password"'
    text = starter_text()
    for pattern, replacement in (
        (r'^id = "site"', f'id = "{site_id}"'),
        (r"^# state_dir = .*", 'state_dir = "/var/lib/chargequote"'),
        (r"^\[mqtt\].*", rf"\g<0>\n{login}"),
        (
            r'operator_password = "\w+"',
            f'operator_password_file = "{credentials}/operator-password"',
        ),
    ):
        text, count = re.subn(pattern, replacement, text, count=1, flags=re.MULTILINE)
        assert count, f"the template has no line like {pattern}"
    return text.encode()


def access_list(site_id: str) -> bytes:
    name = rb'(?<=/)site(?=/)|(?<=chargequote-)site\b|(?<=__)site(?=/)|(?<=")site(?=")'
    return re.sub(name, site_id.encode(), shipped("mosquitto.acl"))


def logins_in(passwords: bytes) -> set[str]:
    return {_user(line) for line in passwords.splitlines()}


def with_logins(passwords: bytes, logins: dict[str, str]) -> bytes:
    """Mosquitto's password file with these users set, and all others as they were."""
    lines = [line for line in passwords.splitlines() if _user(line) not in logins]
    for user, password in logins.items():
        salt = secrets.token_bytes(_SALT_BYTES)
        digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
        hashed = b"$7$%d$%b$%b" % (_ROUNDS, b64encode(salt), b64encode(digest))
        lines.append(b"%b:%b" % (user.encode(), hashed))
    return b"".join(line + b"\n" for line in lines)


def _user(line: bytes) -> str:
    return line.partition(b":")[0].decode(errors="replace")
