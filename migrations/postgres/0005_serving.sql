-- Why a version waits to be promoted, as a JSON list. Without the alias `production`, the newest
-- version with an empty list serves.
ALTER TABLE model_versions ADD COLUMN reasons TEXT NOT NULL DEFAULT '[]';

-- Why a job's version did not serve when it was published, likewise. NULL until the job has
-- succeeded, and for one that succeeded before this migration.
ALTER TABLE training_jobs ADD COLUMN reasons TEXT;
