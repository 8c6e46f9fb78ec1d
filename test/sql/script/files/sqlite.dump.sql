PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE audit (item INTEGER REFERENCES item, [end;] TEXT);
INSERT INTO audit VALUES(1,'END;');
INSERT INTO audit VALUES(2,'some;');
CREATE TABLE item (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT, data BLOB, price REAL);
INSERT INTO item VALUES(1,'it''s; a \ "?" -- /* 😀',X'00ff275c',0.10000000000000000555);
INSERT INTO item VALUES(2,replace(replace('two\r\nlines;\n.quit','\r',char(13)),'\n',char(10)),X'01',NULL);
PRAGMA writable_schema=ON;
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','words','words',0,'CREATE VIRTUAL TABLE words USING fts5(body)');
CREATE TABLE IF NOT EXISTS 'words_data'(id INTEGER PRIMARY KEY, block BLOB);
INSERT INTO words_data VALUES(1,X'0102');
INSERT INTO words_data VALUES(10,X'000000000101010001010101');
INSERT INTO words_data VALUES(137438953473,X'000000160630677265656e0102020103746561010203040a');
CREATE TABLE IF NOT EXISTS 'words_idx'(segid, term, pgno, PRIMARY KEY(segid, term)) WITHOUT ROWID;
INSERT INTO words_idx VALUES(1,X'',2);
CREATE TABLE IF NOT EXISTS 'words_content'(id INTEGER PRIMARY KEY, c0);
INSERT INTO words_content VALUES(1,'green tea');
CREATE TABLE IF NOT EXISTS 'words_docsize'(id INTEGER PRIMARY KEY, sz BLOB);
INSERT INTO words_docsize VALUES(1,X'02');
CREATE TABLE IF NOT EXISTS 'words_config'(k PRIMARY KEY, v) WITHOUT ROWID;
INSERT INTO words_config VALUES('version',4);
ANALYZE sqlite_schema;
INSERT INTO sqlite_stat1 VALUES('item','by_name','2 1');
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('item',2);
CREATE INDEX by_name ON item (name);
CREATE VIEW named AS SELECT id, name || ';?' AS label FROM item;
CREATE TRIGGER noted AFTER INSERT ON item
BEGIN
  -- It isn't over; not yet.
  INSERT INTO audit SELECT NEW.id, CASE WHEN NEW.id > 1 THEN 'some;' ELSE 'END;' END;
  SELECT CASE WHEN NEW.price < 0 THEN RAISE(ABORT, 'too low') END;
END
;
PRAGMA writable_schema=OFF;
COMMIT;
