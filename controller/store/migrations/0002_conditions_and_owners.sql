-- The curtailment and the building's load.
ALTER TABLE site ADD COLUMN conditions_json TEXT NOT NULL DEFAULT '{}';

-- Energy prices that came by message.
CREATE TABLE prices (
    starts_at REAL PRIMARY KEY,
    ends_at REAL NOT NULL,
    price_per_kwh REAL NOT NULL
) WITHOUT ROWID;

CREATE TABLE settings (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
) WITHOUT ROWID;

-- Stands for the browser that may see and change the session.
ALTER TABLE sessions ADD COLUMN owner TEXT;
CREATE INDEX sessions_by_owner ON sessions (owner) WHERE owner IS NOT NULL;
CREATE INDEX sessions_by_time ON sessions (started_at);

-- sessions.details_json gains energy_cost and car.seen_phases. Where absent, they are unknown.
