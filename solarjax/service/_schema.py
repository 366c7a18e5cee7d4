"""Define the tables of the service's database, as the migrations that lead from each version to the next."""

APPLICATION_ID = int.from_bytes(b"SJAX")

# A new file takes them all, and an older one the rest. Times are UTC seconds, or milliseconds where they say so.
MIGRATIONS = (
    f"""
    CREATE TABLE readings (
        time_ms INTEGER, seconds REAL, watts REAL NOT NULL, PRIMARY KEY (time_ms, seconds)
    ) WITHOUT ROWID;
    CREATE TABLE slots (start INTEGER PRIMARY KEY, watts REAL NOT NULL);
    CREATE TABLE forecasts (
        made INTEGER PRIMARY KEY, model TEXT NOT NULL, start INTEGER NOT NULL, watts BLOB NOT NULL, days TEXT NOT NULL
    );
    CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    PRAGMA application_id = {APPLICATION_ID};
    """,
    """
    ALTER TABLE readings ADD COLUMN curtailed INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE readings ADD COLUMN rank INTEGER NOT NULL DEFAULT 0;
    -- 0 for none, and -1 where version 1 did not record it.
    ALTER TABLE readings ADD COLUMN source INTEGER NOT NULL DEFAULT -1;
    ALTER TABLE slots ADD COLUMN curtailed INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE sources (id INTEGER PRIMARY KEY, name TEXT UNIQUE NOT NULL);
    -- What a source may not send again, since it was removed or replaced, and the source that replaced it.
    CREATE TABLE withheld (source INTEGER NOT NULL, first REAL NOT NULL, last REAL NOT NULL, cause INTEGER NOT NULL);
    CREATE TABLE removed (first REAL NOT NULL, last REAL NOT NULL);
    -- The tuned models whose days are as they were when they were tuned.
    CREATE TABLE tunings (name TEXT PRIMARY KEY, first REAL NOT NULL, last REAL NOT NULL);
    INSERT INTO tunings SELECT json_extract(value, '$.model'), 0, json_extract(value, '$.time') - 86400
        FROM notes WHERE key = 'tuning' AND json_extract(value, '$.model') IS NOT NULL;
    """,
)
VERSION = len(MIGRATIONS)
