-- Each cap on all chargers together. A change of the cap starts a new row.
CREATE TABLE curtailments (
    id INTEGER PRIMARY KEY,
    cause TEXT NOT NULL,
    started_at REAL NOT NULL,
    ended_at REAL,
    cap_kw REAL NOT NULL,
    peak_kw REAL NOT NULL,
    settled_peak_kw REAL,
    grid_peak_kw REAL
);
CREATE INDEX running_curtailments ON curtailments (id) WHERE ended_at IS NULL;

-- site.conditions_json gains dimmed. Where absent, the site is not dimmed.

-- Chargers and cards that were added from the page, each as its entry in the file would be.
CREATE TABLE enrolled (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    entry_json TEXT NOT NULL,
    UNIQUE (kind, name)
);

-- Standby. sessions.details_json gains standby and standby_choice, and a connector's record
-- next_standby. Where absent, there was none.
ALTER TABLE quotes ADD COLUMN then_standby INTEGER NOT NULL DEFAULT 0;
ALTER TABLE quotes ADD COLUMN standby_kwh REAL NOT NULL DEFAULT 0;

-- site.conditions_json gains caps, a back end's by charger. Where absent, there are none.

-- What is remembered of each charger's dealings with the back end.
CREATE TABLE backend_chargers (
    id TEXT PRIMARY KEY,
    memory_json TEXT NOT NULL
);

-- Each transaction's id at the charger and at the back end.
CREATE TABLE backend_transactions (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    charger TEXT NOT NULL,
    changed_at REAL NOT NULL,
    own_id TEXT,
    their_id TEXT,
    session_id INTEGER,
    start_key TEXT,
    stop_key TEXT,
    tag_key TEXT,
    accepted INTEGER,
    must_stop INTEGER NOT NULL
);
CREATE INDEX backend_transactions_by_id ON backend_transactions (charger, own_id);

-- Messages that the back end has not taken yet, as their chargers wrote them.
CREATE TABLE backend_outbox (
    charger TEXT NOT NULL,
    is_refused INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    transaction_number INTEGER,
    version TEXT NOT NULL,
    action TEXT NOT NULL,
    payload TEXT NOT NULL,
    key TEXT NOT NULL,
    received_at REAL NOT NULL,
    PRIMARY KEY (charger, is_refused, seq)
) WITHOUT ROWID;

-- Cards that the back end has accepted, and at which charger it last did.
CREATE TABLE backend_cards (
    tag TEXT PRIMARY KEY,
    charger TEXT NOT NULL,
    good_until REAL NOT NULL
) WITHOUT ROWID;
