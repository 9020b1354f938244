PRAGMA user_version = 3;
PRAGMA application_id = 1128812884;
BEGIN TRANSACTION;
CREATE TABLE backend_cards (
    tag TEXT PRIMARY KEY,
    charger TEXT NOT NULL,
    good_until REAL NOT NULL
) WITHOUT ROWID;
CREATE TABLE backend_chargers (
    id TEXT PRIMARY KEY,
    memory_json TEXT NOT NULL
);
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
CREATE TABLE chargers (
    id TEXT PRIMARY KEY,
    record_json TEXT NOT NULL
);
INSERT INTO "chargers" VALUES('A','{"rate_unit":"A","guessed_unit":"A","max_periods":48,"skew_s":0.0,"adopted":true,"clear_due":false,"metering_set_up":true,"serial":null,"limits":[],"connectors":[{"default_bound":{"steps":[[0.0,0.0]]},"default_confirmed":{"steps":[[0.0,0.0]]},"transaction_bound":{"steps":[[0.0,32.0],[1894011300.0,25.0],[1894012181.0,0.0]]},"transaction_confirmed":{"steps":[[0.0,32.0],[1894011300.0,25.0],[1894012181.0,0.0]]},"applied":{"steps":[[0.0,0.0],[1894010400.0,22.0],[1894011000.0,32.0],[1894011300.0,25.0],[1894012181.0,0.0]]},"refuses_default":false,"overdrawing":false,"session_max_periods":null,"session_uses_default":false,"next_request":null,"next_standby":null}]}');
INSERT INTO "chargers" VALUES('B','{"rate_unit":"A","guessed_unit":"A","max_periods":48,"skew_s":0.0,"adopted":true,"clear_due":false,"metering_set_up":true,"serial":null,"limits":[],"connectors":[{"default_bound":{"steps":[[0.0,0.0]]},"default_confirmed":{"steps":[[0.0,0.0]]},"transaction_bound":{"steps":[[0.0,0.0]]},"transaction_confirmed":{"steps":[[0.0,0.0]]},"applied":{"steps":[[0.0,0.0],[1894010400.0,21.0],[1894011000.0,0.0]]},"refuses_default":false,"overdrawing":false,"session_max_periods":null,"session_uses_default":false,"next_request":null,"next_standby":null}]}');
INSERT INTO "chargers" VALUES('C','{"rate_unit":"A","guessed_unit":"A","max_periods":48,"skew_s":0.0,"adopted":true,"clear_due":false,"metering_set_up":true,"serial":null,"limits":[],"connectors":[{"default_bound":{"steps":[[0.0,0.0]]},"default_confirmed":{"steps":[[0.0,0.0]]},"transaction_bound":{"steps":[[0.0,0.0]]},"transaction_confirmed":null,"applied":{"steps":[[0.0,0.0]]},"refuses_default":false,"overdrawing":false,"session_max_periods":null,"session_uses_default":false,"next_request":null,"next_standby":[false,1894012800.0]}]}');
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
CREATE TABLE enrolled (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    entry_json TEXT NOT NULL,
    UNIQUE (kind, name)
);
CREATE TABLE ledger (
    session_id INTEGER NOT NULL REFERENCES sessions (id),
    starts_at REAL NOT NULL,
    ends_at REAL NOT NULL,
    current_a REAL NOT NULL,
    PRIMARY KEY (session_id, starts_at)
) WITHOUT ROWID;
INSERT INTO "ledger" VALUES(1,1894010400.0,1894011000.0,22.0);
INSERT INTO "ledger" VALUES(1,1894011000.0,1894011300.0,32.0);
INSERT INTO "ledger" VALUES(1,1894011300.0,1894012181.0,25.0);
INSERT INTO "ledger" VALUES(2,1894010400.0,1894011000.0,21.0);
CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY,
    event_json TEXT NOT NULL
);
CREATE TABLE prices (
    starts_at REAL PRIMARY KEY,
    ends_at REAL NOT NULL,
    price_per_kwh REAL NOT NULL
) WITHOUT ROWID;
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
INSERT INTO "quotes" VALUES(1,1,'expired','default',10.0,1894032000.0,NULL,'3.00',1894010400.0,1894010700.0,'{"steps":[[0.0,0.0],[1894010710.0,32.0],[1894014900.0,25.0],[1894015798.0,0.0]]}',0,0.0);
INSERT INTO "quotes" VALUES(1,2,'accepted','driver',3.0,1894021200.0,1.0,'0.85',1894011000.0,1894011000.0,'{"steps":[[0.0,0.0],[1894011010.0,32.0],[1894011300.0,25.0],[1894012181.0,0.0]]}',1,1.0);
INSERT INTO "quotes" VALUES(2,1,'expired','default',10.0,1894032000.0,NULL,'3.00',1894010400.0,1894010700.0,'{"steps":[[0.0,0.0],[1894010710.0,11.0],[1894014900.0,18.0],[1894015800.0,32.0],[1894018500.0,9.0],[1894019371.0,0.0]]}',0,0.0);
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
INSERT INTO "sessions" VALUES(1,'A',1,'1','TAG',1894010400.0,NULL,'1 1894010400.0 TAG',NULL,NULL,'EUR','{"authorized":true,"stop_reason":null,"sequence":null,"request":{"energy_kwh":3.0,"departure":1894021200.0,"max_price_per_kwh":1.0,"source":"driver","then_standby":true},"quote_count":2,"refusal":null,"shortfall":null,"squeezed":false,"meter":{"at":1894011000.0,"received_at":1894011000.0,"stamp":1894011000.0,"delivered_kwh":1.0,"register_kwh":101.0,"opening_kwh":100.0,"opened":true,"closed":false,"before_kwh":100.9,"rebooted":false,"strays_kwh":[],"power":null,"by_power_kwh":0.0,"doubts":[]},"car":{"phases":null,"min_a":null,"max_a":null,"needs_kwh":null,"stated_kwh":null,"departure":null,"seen_max_a":null,"uptake":1.0,"idle":false,"seen_phases":null},"flags":[],"signed_records":[],"energy_cost":0.09999999999999999,"standby":{"price_per_kwh":0.25,"earlier_kwh":1.0,"from_kwh":3.0},"standby_choice":null}',NULL);
INSERT INTO "sessions" VALUES(2,'B',1,'2','TAG',1894010400.0,NULL,'1 1894010400.0 TAG',NULL,NULL,'EUR','{"authorized":true,"stop_reason":null,"sequence":null,"request":null,"quote_count":1,"refusal":null,"shortfall":null,"squeezed":false,"meter":{"at":1894011000.0,"received_at":1894011000.0,"stamp":1894011000.0,"delivered_kwh":0.5,"register_kwh":100.5,"opening_kwh":100.0,"opened":true,"closed":false,"before_kwh":100.45,"rebooted":false,"strays_kwh":[],"power":null,"by_power_kwh":0.0,"doubts":[]},"car":{"phases":null,"min_a":null,"max_a":null,"needs_kwh":null,"stated_kwh":null,"departure":null,"seen_max_a":null,"uptake":0.6211180124223602,"idle":false,"seen_phases":null},"flags":[],"signed_records":[],"energy_cost":0.049999999999999996,"standby":{"price_per_kwh":0.25,"earlier_kwh":0.0,"from_kwh":0.0},"standby_choice":false}',NULL);
CREATE TABLE settings (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE site (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    saved_at REAL NOT NULL,
    last_session_id INTEGER NOT NULL,
    last_event_id INTEGER NOT NULL
, conditions_json TEXT NOT NULL DEFAULT '{}');
INSERT INTO "site" VALUES(1,1894011000.0,2,8,'{"limit":null,"dimmed":null,"building_w":[0.0,0.0,0.0,0.0],"meter_is_silent":false,"caps":{}}');
CREATE INDEX sessions_running ON sessions (id) WHERE ended_at IS NULL;
CREATE INDEX sessions_by_transaction ON sessions (charger, transaction_id);
CREATE INDEX sessions_by_start ON sessions (charger, start_key);
CREATE INDEX sessions_by_stop ON sessions (charger, stop_key);
CREATE INDEX sessions_by_owner ON sessions (owner) WHERE owner IS NOT NULL;
CREATE INDEX sessions_by_time ON sessions (started_at);
CREATE INDEX running_curtailments ON curtailments (id) WHERE ended_at IS NULL;
CREATE INDEX backend_transactions_by_id ON backend_transactions (charger, own_id);
DELETE FROM "sqlite_sequence";
COMMIT;
