-- The names by which `authwire apply` finds endpoints and hooks. A deleted endpoint's name is free again.
-- An endpoint's is not in a column called `name`, which would make a statement of version 0.2.0 ambiguous.
ALTER TABLE authwire.endpoints ADD COLUMN unique_name text;
ALTER TABLE authwire.hooks ADD COLUMN name text;

CREATE UNIQUE INDEX endpoints_by_name ON authwire.endpoints (tenant_id, unique_name)
    WHERE unique_name IS NOT NULL AND deleted_at IS NULL;
CREATE UNIQUE INDEX hooks_by_name ON authwire.hooks (tenant_id, name) WHERE name IS NOT NULL;
