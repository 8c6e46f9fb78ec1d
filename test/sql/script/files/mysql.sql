-- Routines come with DELIMITER and without; it's all one to the result.
CREATE TABLE item (
  id INT PRIMARY KEY,
  name VARCHAR(80) COMMENT 'a name; any name',
  data BLOB,
  bits BIT(8),
  price DECIMAL(20, 4),
  at TIMESTAMP(3) NULL
) DEFAULT CHARSET utf8mb4;
CREATE TABLE audit (item INT, `end` VARCHAR(80), FOREIGN KEY (item) REFERENCES item (id));
CREATE VIEW named AS SELECT id, CONCAT(name, ';?') AS label FROM item;

DELIMITER $$
DROP FUNCTION IF EXISTS twice;
CREATE FUNCTION twice(n INT) RETURNS INT DETERMINISTIC
BEGIN
  # It isn't over; not yet.
  RETURN CASE WHEN n IS NULL THEN 0 ELSE 2 * n END;
END$$
DELIMITER ;

CREATE TRIGGER noted AFTER INSERT ON item FOR EACH ROW
IF (NEW.id > 1) THEN
  INSERT INTO audit VALUES (NEW.id, IF(NEW.name IS NULL, 'none;', "some;"));
END IF;

CREATE PROCEDURE count_to(top INT)
main: BEGIN
  DECLARE n, end INT DEFAULT 0;
  DECLARE CONTINUE HANDLER FOR SQLSTATE '23000' BEGIN END;
  REPEAT SET n = n + 1; UNTIL n >= top END REPEAT;
  WHILE end < n DO
    CASE WHEN end = 0 THEN SET end = 1; ELSE BEGIN SET end = end + 1; END; END CASE;
  END WHILE;
  SELECT end AS n, 'é;' AS mark;
END main;

INSERT INTO item VALUES
  (1, 'it''s; a \\ "?" -- /* 😀', X'00FF275C220A0D1A3B25C3', b'10100111', 1234567890123456.7891, '2024-03-10 10:30:00.123'),
  (2, 'two\r\nlines;\nDELIMITER //', 'text', b'0', NULL, NULL),
  (3, NULL, '', NULL, 0, NULL);
