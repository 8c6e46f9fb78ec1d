/** The protocol's numbers for the types of columns and parameters. */
export const Type = {
  TINYINT: 1,
  FLOAT: 4,
  DOUBLE: 5,
  NULL: 6,
  TIMESTAMP: 7,
  BIGINT: 8,
  DATETIME: 12,
  VECTOR: 242,
  JSON: 245,
  DECIMAL: 246,
  LONG_BLOB: 251,
  BLOB: 252,
  VARCHAR: 253,
  CHAR: 254,
} as const;

export const BINARY_CHARSET = 63;
/** The decimals of a floating-point column that declares none. */
export const NOT_FIXED = 31;
