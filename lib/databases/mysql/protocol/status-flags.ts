// The server's status flags.
export const IN_TRANSACTION = 0x1;
export const AUTOCOMMIT = 0x2;
export const MORE_RESULTS = 0x8;
export const NO_BACKSLASH_ESCAPES = 0x200;
export const STATE_CHANGED = 0x4000;
