-- Times are POSIX seconds. Money is decimal text. Columns that hold JSON say so.

CREATE TABLE site (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    saved_at REAL NOT NULL,
    last_session_id INTEGER NOT NULL,
    last_event_id INTEGER NOT NULL
);
INSERT INTO site VALUES (1, 0, 0, 0);

CREATE TABLE chargers (
    id TEXT PRIMARY KEY,
    record_json TEXT NOT NULL
);

CREATE TABLE sessions (
    id INTEGER PRIMARY KEY,
    charger TEXT NOT NULL,
    connector INTEGER NOT NULL,
    transaction_id TEXT NOT NULL,
    tag TEXT,
    started_at REAL NOT NULL,
    ended_at REAL,
    start_key TEXT,
    stop_key TEXT,
    billed TEXT,
    currency TEXT NOT NULL,
    details_json TEXT NOT NULL
);
CREATE INDEX sessions_running ON sessions (id) WHERE ended_at IS NULL;
CREATE INDEX sessions_by_transaction ON sessions (charger, transaction_id);
CREATE INDEX sessions_by_start ON sessions (charger, start_key);
CREATE INDEX sessions_by_stop ON sessions (charger, stop_key);

CREATE TABLE quotes (
    session_id INTEGER NOT NULL REFERENCES sessions (id),
    number INTEGER NOT NULL,
    state TEXT NOT NULL,
    source TEXT NOT NULL,
    energy_kwh REAL NOT NULL,
    departure REAL NOT NULL,
    max_price_per_kwh REAL,
    price TEXT NOT NULL,
    made_at REAL NOT NULL,
    expires_at REAL NOT NULL,
    schedule_json TEXT NOT NULL,
    PRIMARY KEY (session_id, number)
) WITHOUT ROWID;

-- The accepted schedules. They are stretches of time, so the slot length may change.
CREATE TABLE ledger (
    session_id INTEGER NOT NULL REFERENCES sessions (id),
    starts_at REAL NOT NULL,
    ends_at REAL NOT NULL,
    current_a REAL NOT NULL,
    PRIMARY KEY (session_id, starts_at)
) WITHOUT ROWID;

-- Events that no broker has acknowledged yet.
CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY,
    event_json TEXT NOT NULL
);
