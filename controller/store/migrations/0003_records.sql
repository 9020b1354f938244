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
