-- The latest revisions of the catalog. A database that goes back in time, as by a restore, uses
-- their numbers again, but not their tokens.
CREATE TABLE revisions (
    revision INTEGER PRIMARY KEY,
    token    TEXT NOT NULL
) STRICT;
INSERT INTO revisions SELECT revision, '' FROM catalog;
