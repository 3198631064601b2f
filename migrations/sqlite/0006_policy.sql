-- A model's policy as JSON, and the revision of the model's log at which it last changed.
ALTER TABLE models ADD COLUMN policy TEXT;
ALTER TABLE models ADD COLUMN policy_revision INTEGER NOT NULL DEFAULT 0;
