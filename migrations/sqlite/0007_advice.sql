-- The latest advice for each sample that was asked about by its id. It belongs to a model's log, and
-- goes with that, but is no part of what versions learn.
CREATE TABLE advice (
    log         TEXT    NOT NULL,
    id          BLOB    NOT NULL,
    -- Its time and id, as bytes that sort as those of observations do.
    position    BLOB    NOT NULL,
    recorded_at INTEGER NOT NULL,
    context     TEXT    NOT NULL,
    -- JSON objects: what a list shows, and the rest.
    summary     TEXT    NOT NULL,
    detail      TEXT    NOT NULL,
    PRIMARY KEY (log, id)
) STRICT;
CREATE INDEX advice_in_order ON advice (log, position);
CREATE INDEX advice_by_age ON advice (recorded_at);
