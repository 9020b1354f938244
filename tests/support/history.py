"""A database with a long past, made by copying one ended session."""

import sqlite3
from contextlib import closing

from controller.store.database import FILE_NAME
from tests.support.bench import Bench
from tests.support.site import T0, make_config

DAY = 86_400


def write_history(folder, count, days, until=T0):
    """`count` sessions that ended evenly over the `days` before `until`, the oldest first."""
    bench = Bench(make_config(folder))
    bench.connect("A")
    bench.book("A", 5, 2)
    bench.stop("A", 100.0)
    bench.store.close()
    step_s = days * DAY / count
    ended_at = f"{until - days * DAY} + (n - 1) * {step_s}"
    changes = {
        "sessions": {
            "id": "n",
            "transaction_id": "n",
            "started_at": f"{ended_at} - 3600",
            "ended_at": ended_at,
            "start_key": "hex(randomblob(16))",
            "stop_key": "hex(randomblob(16))",
        },
        "quotes": {"session_id": "n"},
        "ledger": {"session_id": "n"},
    }
    numbers = f"WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < {count})"
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection, connection:
        for table, values in changes.items():
            names = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
            columns = ", ".join(values.get(name, name) for name in names)
            connection.execute(f"CREATE TEMP TABLE one_{table} AS SELECT * FROM {table}")
            connection.execute(
                f"{numbers} INSERT OR REPLACE INTO {table} SELECT {columns} FROM r, one_{table}"
            )
        connection.execute("UPDATE site SET last_session_id = ?, saved_at = ?", (count, until))
        connection.execute("DELETE FROM outbox")
        connection.execute("DELETE FROM chargers")
    return folder / FILE_NAME


def damage_old_sessions(path):
    """Overwrites a page that only sessions long past are on."""
    with closing(sqlite3.connect(path)) as connection:
        (key,) = connection.execute(
            "SELECT start_key || stop_key FROM sessions WHERE id = 20"
        ).fetchone()
        (size,) = connection.execute("PRAGMA page_size").fetchone()
    data = bytearray(path.read_bytes())
    start = data.index(key.encode()) // size * size
    data[start : start + size] = b"\xff" * size
    path.write_bytes(data)
