-- How many workers have died with a job since it was submitted or retried. Not every attempt that
-- was cut short is one: its worker may have been paused.
ALTER TABLE training_jobs ADD COLUMN deaths BIGINT NOT NULL DEFAULT 0;
UPDATE training_jobs SET deaths = attempts - 1 WHERE status = 'running';

-- Files that count as deleted, and whose parts are being removed a few at a time.
CREATE TABLE discarded_files (
    id TEXT PRIMARY KEY
);
