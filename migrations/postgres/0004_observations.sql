-- A model's log of observations and events. It has none until the first change. Whoever changes a
-- log first locks this row, which puts its revisions in order.
ALTER TABLE models ADD COLUMN log TEXT;
ALTER TABLE models ADD COLUMN log_revision BIGINT NOT NULL DEFAULT 0;
ALTER TABLE models ADD COLUMN log_token TEXT NOT NULL DEFAULT '';
CREATE INDEX models_with_log ON models (name) WHERE log IS NOT NULL;

-- The observations and events. A retracted one keeps its row, so that retraining leaves it out.
CREATE TABLE log_entries (
    log         TEXT    NOT NULL,
    kind        TEXT    NOT NULL,
    -- UTF-8, but bytes, since PostgreSQL's text cannot hold every character.
    id          BYTEA   NOT NULL,
    -- Its time, kind and id, as bytes that sort in the order of learning. NULL once retracted.
    position    BYTEA,
    digest      BYTEA   NOT NULL,
    -- The revision since which it has stood, and that of its last change.
    added       BIGINT  NOT NULL,
    revision    BIGINT  NOT NULL,
    received_at BIGINT  NOT NULL,
    context     TEXT    NOT NULL,
    body        BYTEA   NOT NULL,
    PRIMARY KEY (log, kind, id)
);
CREATE INDEX log_entries_in_order ON log_entries (log, position);
CREATE INDEX log_events_in_order ON log_entries (log, position) WHERE kind = 'event';
CREATE INDEX log_observations_by_age ON log_entries (log, received_at)
    WHERE kind = 'observation' AND position IS NOT NULL;

-- The latest revisions of each log, with the earliest position that each one touched. A database
-- that goes back in time uses their numbers again, but not their tokens.
CREATE TABLE log_changes (
    log      TEXT    NOT NULL,
    revision BIGINT  NOT NULL,
    token    TEXT    NOT NULL,
    earliest BYTEA   NOT NULL,
    PRIMARY KEY (log, revision)
);

-- A version that has learnt a log up to a position, as a model file. It only saves time. A change
-- at or before that position removes it.
CREATE TABLE checkpoints (
    file     TEXT    PRIMARY KEY,
    model    TEXT    NOT NULL,
    number   BIGINT  NOT NULL,
    position BYTEA   NOT NULL,
    entries  BIGINT  NOT NULL,
    -- The release that made it. Another may learn differently.
    made_by  TEXT    NOT NULL,
    tally    TEXT    NOT NULL
);
CREATE INDEX checkpoints_in_order ON checkpoints (model, position);

-- The logs of deleted models, whose rows are being removed a few at a time.
CREATE TABLE discarded_logs (
    id TEXT PRIMARY KEY
);
