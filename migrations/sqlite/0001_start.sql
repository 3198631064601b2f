-- Times are milliseconds since 1970. A released migration is never edited: add another.

-- Training data and models, in parts, so that no row is large.
CREATE TABLE files (
    id    TEXT    NOT NULL,
    part  INTEGER NOT NULL,
    bytes BLOB    NOT NULL,
    PRIMARY KEY (id, part)
) STRICT;

-- Large files whose writing has begun, and which nothing refers to yet.
CREATE TABLE staged_files (
    id         TEXT    PRIMARY KEY,
    created_at INTEGER NOT NULL
) STRICT;

CREATE TABLE training_jobs (
    sequence        INTEGER PRIMARY KEY,
    id              TEXT    NOT NULL UNIQUE,
    model           TEXT    NOT NULL,
    method          TEXT    NOT NULL,
    status          TEXT    NOT NULL,
    idempotency_key TEXT    UNIQUE,
    fingerprint     BLOB,
    -- The file of its training data, while that is kept.
    file            TEXT,
    -- The worker whose result will be accepted.
    runner          TEXT,
    attempts        INTEGER NOT NULL DEFAULT 0,
    version         INTEGER,
    error           TEXT,
    created_at      INTEGER NOT NULL,
    started_at      INTEGER,
    finished_at     INTEGER,
    warnings        TEXT    NOT NULL,
    progress        TEXT    NOT NULL DEFAULT 'null',
    history         TEXT    NOT NULL DEFAULT '[]'
) STRICT;
CREATE INDEX training_jobs_by_status ON training_jobs (status, sequence);
CREATE INDEX training_jobs_by_model ON training_jobs (model, sequence);
CREATE INDEX training_jobs_with_data ON training_jobs (finished_at) WHERE file IS NOT NULL;

-- One row. Whoever changes a model first raises `revision`, which puts such changes in order.
CREATE TABLE catalog (
    revision   INTEGER NOT NULL,
    checked_at INTEGER NOT NULL
) STRICT;
INSERT INTO catalog VALUES (0, 0);

-- A row outlives its versions, so that no number is used twice.
CREATE TABLE models (
    name        TEXT    PRIMARY KEY,
    last_number INTEGER NOT NULL,
    -- The revision of its last change.
    revision    INTEGER NOT NULL,
    -- The revision at which it was created, or last lost a version.
    epoch       INTEGER NOT NULL
) STRICT;
CREATE INDEX models_by_revision ON models (revision);

CREATE TABLE model_versions (
    model      TEXT    NOT NULL REFERENCES models,
    number     INTEGER NOT NULL,
    file       TEXT    NOT NULL,
    job        TEXT    UNIQUE REFERENCES training_jobs (id),
    method     TEXT    NOT NULL,
    ranks      TEXT    NOT NULL,
    validation TEXT    NOT NULL,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (model, number)
) STRICT;

CREATE TABLE model_aliases (
    model  TEXT    NOT NULL,
    alias  TEXT    NOT NULL,
    number INTEGER NOT NULL,
    PRIMARY KEY (model, alias),
    FOREIGN KEY (model, number) REFERENCES model_versions
) STRICT;
