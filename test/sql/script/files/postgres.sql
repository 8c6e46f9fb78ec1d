/* Comments /* nest; */ here, don't they? */
CREATE TYPE mood AS ENUM ('ok;', 'it''s');
CREATE TABLE item (
  id serial PRIMARY KEY,
  name text,
  data bytea,
  doc jsonb CHECK (doc ? 'a' OR doc ?| ARRAY['b']),
  moods mood[],
  at timestamptz
);
CREATE TABLE audit (item int REFERENCES item, "end;" text);
CREATE TABLE inbox (n int);
CREATE VIEW named AS SELECT id, name || ';?' AS label, doc ? 'a' AS has_a FROM item;
COMMENT ON TABLE item IS E'one\'s; items';

CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $body$
BEGIN
  INSERT INTO public.audit VALUES (NEW.id, $$it's;$$);
  RETURN NEW;
END;
$body$;
CREATE TRIGGER noted AFTER INSERT ON item FOR EACH ROW EXECUTE FUNCTION note();

CREATE FUNCTION twice(int) RETURNS int LANGUAGE sql
BEGIN ATOMIC
  SELECT 1 AS end;
  SELECT CASE WHEN $1 IS NULL THEN 0 ELSE 2 * $1 END;
END;

CREATE RULE fan AS ON INSERT TO inbox DO ALSO (
  INSERT INTO audit VALUES (NULL, 'first');
  INSERT INTO audit VALUES (NULL, 'second')
);

INSERT INTO item (name, data, doc, moods, at) VALUES
  ('it''s; a \ "?" $1 -- /* 😀', '\x00ff275c', '{"a": 1}', '{ok;,it''s}', '2024-03-10 10:30:00.123Z'),
  (E'two\r\nlines;\n\\connect other\n', '', NULL, NULL, NULL);
INSERT INTO inbox VALUES (1);
