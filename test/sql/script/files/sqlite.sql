-- The child comes first, so its dump loads only with foreign keys off.
CREATE TABLE audit (item INTEGER REFERENCES item, [end;] TEXT);
CREATE TABLE item (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT, data BLOB, price REAL);
CREATE INDEX by_name ON item (name);
CREATE VIEW named AS SELECT id, name || ';?' AS label FROM item;
CREATE VIRTUAL TABLE words USING fts5(body);

CREATE TRIGGER noted AFTER INSERT ON item
BEGIN
  -- It isn't over; not yet.
  INSERT INTO audit SELECT NEW.id, CASE WHEN NEW.id > 1 THEN 'some;' ELSE 'END;' END;
  SELECT CASE WHEN NEW.price < 0 THEN RAISE(ABORT, 'too low') END;
END;

INSERT INTO item (name, data, price) VALUES
  ('it''s; a \ "?" -- /* 😀', X'00FF275C', 0.1),
  ('two' || char(13, 10) || 'lines;' || char(10) || '.quit', X'01', NULL);
INSERT INTO words VALUES ('green tea');
ANALYZE item;
