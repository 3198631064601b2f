-- A model's log of observations and events. It has none until the first change. Whoever changes a
-- log first locks this row, which puts its revisions in order.
ALTER TABLE models ADD COLUMN log TEXT;
ALTER TABLE models ADD COLUMN log_revision INTEGER NOT NULL DEFAULT 0;
ALTER TABLE models ADD COLUMN log_token TEXT NOT NULL DEFAULT '';
CREATE INDEX models_with_log ON models (name) WHERE log IS NOT NULL;

-- The observations and events. A retracted one keeps its row, so that retraining leaves it out.
CREATE TABLE log_entries (
    log         TEXT    NOT NULL,
    kind        TEXT    NOT NULL,
    -- UTF-8, but bytes, since PostgreSQL's text cannot hold every character.
    id          BLOB    NOT NULL,
    -- Its time, kind and id, as bytes that sort in the order of learning. NULL once retracted.
    position    BLOB,
    digest      BLOB    NOT NULL,
    -- The revision since which it has stood, and that of its last change.
    added       INTEGER NOT NULL,
    revision    INTEGER NOT NULL,
    received_at INTEGER NOT NULL,
    context     TEXT    NOT NULL,
    body        BLOB    NOT NULL,
    PRIMARY KEY (log, kind, id)
) STRICT;
CREATE INDEX log_entries_in_order ON log_entries (log, position);
CREATE INDEX log_events_in_order ON log_entries (log, position) WHERE kind = 'event';
CREATE INDEX log_observations_by_age ON log_entries (log, received_at)
    WHERE kind = 'observation' AND position IS NOT NULL;

-- The latest revisions of each log, with the earliest position that each one touched. A database
-- that goes back in time uses their numbers again, but not their tokens.
CREATE TABLE log_changes (
    log      TEXT    NOT NULL,
    revision INTEGER NOT NULL,
    token    TEXT    NOT NULL,
    earliest BLOB    NOT NULL,
    PRIMARY KEY (log, revision)
) STRICT;

-- A version that has learnt a log up to a position, as a model file. It only saves time. A change
-- at or before that position removes it.
CREATE TABLE checkpoints (
    file     TEXT    PRIMARY KEY,
    model    TEXT    NOT NULL,
    number   INTEGER NOT NULL,
    position BLOB    NOT NULL,
    entries  INTEGER NOT NULL,
    -- The release that made it. Another may learn differently.
    made_by  TEXT    NOT NULL,
    tally    TEXT    NOT NULL
) STRICT;
CREATE INDEX checkpoints_in_order ON checkpoints (model, position);

-- The logs of deleted models, whose rows are being removed a few at a time.
CREATE TABLE discarded_logs (
    id TEXT PRIMARY KEY
) STRICT;
