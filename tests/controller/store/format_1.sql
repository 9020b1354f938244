PRAGMA application_id = 1128812884;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE chargers (
    id TEXT PRIMARY KEY,
    record_json TEXT NOT NULL
);
INSERT INTO "chargers" VALUES('A','{"rate_unit":"A","guessed_unit":"A","max_periods":48,"skew_s":0.0,"adopted":true,"metering_set_up":true,"connectors":[{"default_bound":{"steps":[[0.0,0.0]]},"default_confirmed":{"steps":[[0.0,0.0]]},"transaction_bound":{"steps":[[0.0,32.0],[1894013996.0,0.0]]},"transaction_confirmed":{"steps":[[0.0,32.0],[1894013996.0,0.0]]},"applied":{"steps":[[0.0,0.0],[1894010400.0,32.0],[1894013996.0,0.0]]},"refuses_default":false,"overdrawing":false,"session_max_periods":null,"session_uses_default":false,"next_request":null}]}');
INSERT INTO "chargers" VALUES('B','{"rate_unit":"A","guessed_unit":"A","max_periods":48,"skew_s":0.0,"adopted":true,"metering_set_up":true,"connectors":[{"default_bound":{"steps":[[0.0,0.0]]},"default_confirmed":{"steps":[[0.0,0.0]]},"transaction_bound":{"steps":[[0.0,0.0]]},"transaction_confirmed":null,"applied":{"steps":[[0.0,0.0]]},"refuses_default":false,"overdrawing":false,"session_max_periods":null,"session_uses_default":false,"next_request":null}]}');
INSERT INTO "chargers" VALUES('C','{"rate_unit":"A","guessed_unit":"A","max_periods":48,"skew_s":0.0,"adopted":true,"metering_set_up":true,"connectors":[{"default_bound":{"steps":[[0.0,0.0]]},"default_confirmed":{"steps":[[0.0,0.0]]},"transaction_bound":{"steps":[[0.0,0.0]]},"transaction_confirmed":null,"applied":{"steps":[[0.0,0.0]]},"refuses_default":false,"overdrawing":false,"session_max_periods":null,"session_uses_default":false,"next_request":[{"energy_kwh":2.0,"departure":1894028400.0,"max_price_per_kwh":null,"source":"driver"},1894012200.0]}]}');
CREATE TABLE ledger (
    session_id INTEGER NOT NULL REFERENCES sessions (id),
    starts_at REAL NOT NULL,
    ends_at REAL NOT NULL,
    current_a REAL NOT NULL,
    PRIMARY KEY (session_id, starts_at)
) WITHOUT ROWID;
INSERT INTO "ledger" VALUES(2,1894010400.0,1894013996.0,32.0);
CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY,
    event_json TEXT NOT NULL
);
INSERT INTO "outbox" VALUES(11,'{"type": "quoted", "time": "2030-01-07T10:00:00+00:00", "seq": 11, "charger": "B", "connector": 1, "session": {"id": 3, "state": "quoted", "quote_id": "3-1", "energy_kwh": 10, "departure": "2030-01-07T16:00:00+00:00", "price": 3.0, "source": "default", "currency": "EUR", "expires": "2030-01-07T10:05:00+00:00", "delivered_kwh": 0.0, "schedule": [{"start": "2030-01-07T10:05:10+00:00", "end": "2030-01-07T11:00:00+00:00", "kw": 2.53}, {"start": "2030-01-07T11:00:00+00:00", "end": "2030-01-07T12:00:00+00:00", "kw": 7.36}, {"start": "2030-01-07T12:00:00+00:00", "end": "2030-01-07T12:14:16+00:00", "kw": 1.38}], "promise": null, "refusal": null, "shortfall_kwh": 0, "shortfall_cause": null, "billed": null, "flags": []}, "quote_id": "3-1"}');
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
INSERT INTO "quotes" VALUES(1,1,'accepted','driver',5.0,1894017600.0,1000.0,'1.50',1894010400.0,1894010400.0,'{"steps":[[0.0,0.0],[1894010410.0,32.0],[1894012200.0,24.0],[1894013075.0,0.0]]}');
INSERT INTO "quotes" VALUES(2,1,'accepted','driver',7.33,1894017600.0,1000.0,'2.20',1894010400.0,1894010400.0,'{"steps":[[0.0,0.0],[1894010410.0,32.0],[1894013996.0,0.0]]}');
INSERT INTO "quotes" VALUES(3,1,'quoted','default',10.0,1894032000.0,NULL,'3.00',1894010400.0,1894010700.0,'{"steps":[[0.0,0.0],[1894010710.0,11.0],[1894014000.0,32.0],[1894017600.0,6.0],[1894018456.0,0.0]]}');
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
INSERT INTO "sessions" VALUES(1,'C',1,'1','TAG',1894010400.0,1894010400.0,'1 1894010400.0 TAG','stop 1','0.30','EUR','{"authorized":true,"stop_reason":null,"sequence":null,"request":{"energy_kwh":5.0,"departure":1894017600.0,"max_price_per_kwh":1000.0,"source":"driver"},"quote_count":1,"refusal":null,"shortfall":{"energy_kwh":4.0,"cause":"left_early"},"squeezed":false,"meter":{"at":1894010400.0,"received_at":1894010400.0,"stamp":1894010400.0,"delivered_kwh":1.0,"register_kwh":101.0,"opening_kwh":100.0,"opened":true,"closed":true,"before_kwh":100.0,"strays_kwh":[],"power":null,"by_power_kwh":0.0,"doubts":[]},"car":{"phases":null,"min_a":null,"max_a":null,"needs_kwh":null,"stated_kwh":null,"departure":null,"seen_max_a":null,"uptake":1.0,"idle":false},"flags":[],"signed_records":[]}');
INSERT INTO "sessions" VALUES(2,'A',1,'2','TAG',1894010400.0,NULL,'1 1894010400.0 TAG',NULL,NULL,'EUR','{"authorized":true,"stop_reason":null,"sequence":null,"request":{"energy_kwh":90.0,"departure":1894017600.0,"max_price_per_kwh":null,"source":"driver"},"quote_count":1,"refusal":{"request":{"energy_kwh":90.0,"departure":1894017600.0,"max_price_per_kwh":null,"source":"driver"},"reason":"too_fast","max_energy_kwh":14.97,"earliest_departure":null},"shortfall":null,"squeezed":false,"meter":{"at":1894010400.0,"received_at":1894010400.0,"stamp":1894010400.0,"delivered_kwh":0.5,"register_kwh":100.5,"opening_kwh":100.0,"opened":true,"closed":false,"before_kwh":100.0,"strays_kwh":[],"power":null,"by_power_kwh":0.0,"doubts":[]},"car":{"phases":null,"min_a":null,"max_a":null,"needs_kwh":null,"stated_kwh":null,"departure":null,"seen_max_a":null,"uptake":1.0,"idle":false},"flags":[],"signed_records":[]}');
INSERT INTO "sessions" VALUES(3,'B',1,'3','TAG',1894010400.0,NULL,'1 1894010400.0 TAG',NULL,NULL,'EUR','{"authorized":true,"stop_reason":null,"sequence":null,"request":null,"quote_count":1,"refusal":null,"shortfall":null,"squeezed":false,"meter":{"at":1894010400.0,"received_at":1894010400.0,"stamp":1894010400.0,"delivered_kwh":0.0,"register_kwh":100.0,"opening_kwh":100.0,"opened":true,"closed":false,"before_kwh":null,"strays_kwh":[],"power":null,"by_power_kwh":0.0,"doubts":[]},"car":{"phases":null,"min_a":null,"max_a":null,"needs_kwh":null,"stated_kwh":null,"departure":null,"seen_max_a":null,"uptake":1.0,"idle":false},"flags":[],"signed_records":[]}');
CREATE TABLE site (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    saved_at REAL NOT NULL,
    last_session_id INTEGER NOT NULL,
    last_event_id INTEGER NOT NULL
);
INSERT INTO "site" VALUES(1,1894010400.0,3,11);
CREATE INDEX sessions_running ON sessions (id) WHERE ended_at IS NULL;
CREATE INDEX sessions_by_transaction ON sessions (charger, transaction_id);
CREATE INDEX sessions_by_start ON sessions (charger, start_key);
CREATE INDEX sessions_by_stop ON sessions (charger, stop_key);
COMMIT;
