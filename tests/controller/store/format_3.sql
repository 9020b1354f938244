PRAGMA user_version = 3;
PRAGMA application_id = 1128812884;
BEGIN TRANSACTION;
CREATE TABLE chargers (
    id TEXT PRIMARY KEY,
    record_json TEXT NOT NULL
);
INSERT INTO "chargers" VALUES('B','{"rate_unit":"A","guessed_unit":"A","max_periods":48,"skew_s":0.0,"adopted":true,"metering_set_up":true,"connectors":[{"default_bound":{"steps":[[0.0,0.0]]},"default_confirmed":{"steps":[[0.0,0.0]]},"transaction_bound":{"steps":[[0.0,0.0]]},"transaction_confirmed":null,"applied":{"steps":[[0.0,0.0]]},"refuses_default":false,"overdrawing":false,"session_max_periods":null,"session_uses_default":false,"next_request":null}]}');
INSERT INTO "chargers" VALUES('A','{"rate_unit":"A","guessed_unit":"A","max_periods":48,"skew_s":0.0,"adopted":true,"metering_set_up":true,"connectors":[{"default_bound":{"steps":[[0.0,0.0]]},"default_confirmed":{"steps":[[0.0,0.0]]},"transaction_bound":{"steps":[[0.0,16.0],[1894014900.0,9.0],[1894015719.0,0.0]]},"transaction_confirmed":{"steps":[[0.0,16.0],[1894014900.0,9.0],[1894015719.0,0.0]]},"applied":{"steps":[[0.0,0.0],[1894010400.0,11.0],[1894010450.0,16.0],[1894014900.0,9.0],[1894015719.0,0.0]]},"refuses_default":false,"overdrawing":false,"session_max_periods":null,"session_uses_default":false,"next_request":null}]}');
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
INSERT INTO "curtailments" VALUES(1,'limit',1894010400.0,NULL,8.0,3.68,NULL,5.2);
INSERT INTO "curtailments" VALUES(2,'contact',1894010420.0,NULL,7.56,3.68,NULL,NULL);
CREATE TABLE ledger (
    session_id INTEGER NOT NULL REFERENCES sessions (id),
    starts_at REAL NOT NULL,
    ends_at REAL NOT NULL,
    current_a REAL NOT NULL,
    PRIMARY KEY (session_id, starts_at)
) WITHOUT ROWID;
INSERT INTO "ledger" VALUES(1,1894010400.0,1894010450.0,11.0);
INSERT INTO "ledger" VALUES(1,1894010450.0,1894014900.0,16.0);
INSERT INTO "ledger" VALUES(1,1894014900.0,1894015719.0,9.0);
CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY,
    event_json TEXT NOT NULL
);
CREATE TABLE prices (
    starts_at REAL PRIMARY KEY,
    ends_at REAL NOT NULL,
    price_per_kwh REAL NOT NULL
) WITHOUT ROWID;
INSERT INTO "prices" VALUES(1894010400.0,1894014000.0,0.07);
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
    schedule_json TEXT NOT NULL, then_standby INTEGER NOT NULL DEFAULT 0, standby_kwh REAL NOT NULL DEFAULT 0,
    PRIMARY KEY (session_id, number)
) WITHOUT ROWID;
INSERT INTO "quotes" VALUES(1,1,'accepted','driver',5.0,1894021200.0,1000.0,'1.50',1894010400.0,1894010400.0,'{"steps":[[0.0,0.0],[1894010410.0,11.0],[1894012200.0,8.0],[1894013000.0,0.0]]}',0,0.0);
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
, owner TEXT);
INSERT INTO "sessions" VALUES(1,'A',1,'1','TAG',1894010400.0,NULL,'1 1894010400.0 TAG',NULL,NULL,'EUR','{"authorized":true,"stop_reason":null,"sequence":null,"request":{"energy_kwh":5.0,"departure":1894021200.0,"max_price_per_kwh":1000.0,"source":"driver"},"quote_count":1,"refusal":null,"shortfall":null,"squeezed":false,"meter":{"at":1894010450.0,"received_at":1894010450.0,"stamp":1894010450.0,"delivered_kwh":0.05,"register_kwh":100.05,"opening_kwh":100.0,"opened":true,"closed":false,"before_kwh":100.02,"strays_kwh":[],"power":null,"by_power_kwh":0.0,"doubts":[]},"car":{"phases":null,"min_a":null,"max_a":null,"needs_kwh":null,"stated_kwh":null,"departure":null,"seen_max_a":null,"uptake":1.0,"idle":false,"seen_phases":[0]},"flags":[],"signed_records":[],"energy_cost":0.0035000000000000005}','browser');
CREATE TABLE settings (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
) WITHOUT ROWID;
INSERT INTO "settings" VALUES('name','value');
INSERT INTO "settings" VALUES('price_feed','{"series":"awattar AT EUR","rows":[[1894014000.0,1894017600.0,0.09]],"pause":[1894010400.0,60.0]}');
CREATE TABLE site (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    saved_at REAL NOT NULL,
    last_session_id INTEGER NOT NULL,
    last_event_id INTEGER NOT NULL
, conditions_json TEXT NOT NULL DEFAULT '{}');
INSERT INTO "site" VALUES(1,1894010450.0,1,5,'{"limit":{"kw":8.0,"until":1894017600.0},"dimmed":"contact","building_w":[1500.0,500.0,500.0,500.0],"meter_is_silent":false}');
CREATE INDEX sessions_running ON sessions (id) WHERE ended_at IS NULL;
CREATE INDEX sessions_by_transaction ON sessions (charger, transaction_id);
CREATE INDEX sessions_by_start ON sessions (charger, start_key);
CREATE INDEX sessions_by_stop ON sessions (charger, stop_key);
CREATE INDEX sessions_by_owner ON sessions (owner) WHERE owner IS NOT NULL;
CREATE INDEX sessions_by_time ON sessions (started_at);
CREATE INDEX running_curtailments ON curtailments (id) WHERE ended_at IS NULL;
CREATE TABLE enrolled (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    entry_json TEXT NOT NULL,
    UNIQUE (kind, name)
);
INSERT INTO "enrolled" VALUES(1,'chargers','bay-9','{"id": "bay-9", "password": "k3vq8zr1mw", "phases": 3, "max_current_a": 16}');
INSERT INTO "enrolled" VALUES(2,'drivers','5f0c2a9be417','{"tag": "04A1B2C3", "name": "Flat 4", "blocked": true}');
CREATE TABLE backend_chargers (
    id TEXT PRIMARY KEY,
    memory_json TEXT NOT NULL
);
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
CREATE TABLE backend_cards (
    tag TEXT PRIMARY KEY,
    charger TEXT NOT NULL,
    good_until REAL NOT NULL
) WITHOUT ROWID;
INSERT INTO "backend_chargers" VALUES('A','{"boot":["1.6","{}"],"accepted_at":null,"passwords":["new"],"passwords_replace":"0","settings":{"heartbeat_s":"900"}}');
INSERT INTO "backend_transactions" VALUES(1,'A',1894010400.0,'2100000001','77',1,'start',NULL,'tag',1,0);
INSERT INTO "backend_outbox" VALUES('A',0,5,1,'1.6','MeterValues','{"transactionId": 2100000001}','key',1894010400.0);
INSERT INTO "backend_cards" VALUES('CARD','A',1896602400.0);
COMMIT;
