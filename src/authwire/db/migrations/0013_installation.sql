-- Tells one installation from another, whatever its database's address. A dump carries the id along.
CREATE TABLE authwire.installation (id uuid PRIMARY KEY);
CREATE UNIQUE INDEX installation_has_one_row ON authwire.installation ((true));
INSERT INTO authwire.installation VALUES (gen_random_uuid());
