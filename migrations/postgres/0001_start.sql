-- Times are milliseconds since 1970. A released migration is never edited: add another.

-- Training data and models, in parts, so that no row is large.
CREATE TABLE files (
    id    TEXT    NOT NULL,
    part  BIGINT  NOT NULL,
    bytes BYTEA   NOT NULL,
    PRIMARY KEY (id, part)
);
-- Floating-point numbers hardly compress, and trying to is slow.
ALTER TABLE files ALTER COLUMN bytes SET STORAGE EXTERNAL;

-- Large files whose writing has begun, and which nothing refers to yet.
CREATE TABLE staged_files (
    id         TEXT    PRIMARY KEY,
    created_at BIGINT  NOT NULL
);

CREATE TABLE training_jobs (
    sequence        BIGINT  GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id              TEXT    NOT NULL UNIQUE,
    model           TEXT    NOT NULL,
    method          TEXT    NOT NULL,
    status          TEXT    NOT NULL,
    idempotency_key TEXT    UNIQUE,
    fingerprint     BYTEA,
    -- The file of its training data, while that is kept.
    file            TEXT,
    -- The worker whose result will be accepted.
    runner          TEXT,
    attempts        BIGINT  NOT NULL DEFAULT 0,
    version         BIGINT,
    error           TEXT,
    created_at      BIGINT  NOT NULL,
    started_at      BIGINT,
    finished_at     BIGINT,
    warnings        TEXT    NOT NULL,
    progress        TEXT    NOT NULL DEFAULT 'null',
    history         TEXT    NOT NULL DEFAULT '[]'
);
CREATE INDEX training_jobs_by_status ON training_jobs (status, sequence);
CREATE INDEX training_jobs_by_model ON training_jobs (model, sequence);
CREATE INDEX training_jobs_with_data ON training_jobs (finished_at) WHERE file IS NOT NULL;

-- One row. Whoever changes a model first raises `revision`, which puts such changes in order.
CREATE TABLE catalog (
    revision   BIGINT  NOT NULL,
    checked_at BIGINT  NOT NULL
);
INSERT INTO catalog VALUES (0, 0);

-- A row outlives its versions, so that no number is used twice.
CREATE TABLE models (
    name        TEXT    PRIMARY KEY,
    last_number BIGINT  NOT NULL,
    -- The revision of its last change.
    revision    BIGINT  NOT NULL,
    -- The revision at which it was created, or last lost a version.
    epoch       BIGINT  NOT NULL
);
CREATE INDEX models_by_revision ON models (revision);

CREATE TABLE model_versions (
    model      TEXT    NOT NULL REFERENCES models,
    number     BIGINT  NOT NULL,
    file       TEXT    NOT NULL,
    job        TEXT    UNIQUE REFERENCES training_jobs (id),
    method     TEXT    NOT NULL,
    ranks      TEXT    NOT NULL,
    validation TEXT    NOT NULL,
    created_at BIGINT  NOT NULL,
    PRIMARY KEY (model, number)
);

CREATE TABLE model_aliases (
    model  TEXT    NOT NULL,
    alias  TEXT    NOT NULL,
    number BIGINT  NOT NULL,
    PRIMARY KEY (model, alias),
    FOREIGN KEY (model, number) REFERENCES model_versions
);
