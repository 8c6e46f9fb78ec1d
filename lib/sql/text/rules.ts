import type { Syntax } from "./tokenizer.js";

/** What a database's statements mean. Each `code` is a {@link Statement}'s. */
export interface TextRules {
  readonly syntax: Syntax;
  /** The driver's spelling of a placeholder, counted from 1. */
  placeholder(index: number): string;
  /** Matches statements that commit an open transaction without saying so. */
  readonly commitsImplicitly?: RegExp;
  /**
   * Whether a query, write or schema change may leave something in the session. Statements of any
   * other kind are always taken to.
   */
  leavesState(code: string): boolean;
  /** For a link that can find out whether functions leave state: gives `Statement.doubtfulFunctions`. */
  doubtfulFunctions?(code: string): string | undefined;
  /** For a server that tells of a routine's changes afterwards, too late for those who share with it. */
  mayCallRoutine?(code: string): boolean;
  /** Whether a query that changes no state takes no lock, does nothing, and minds no earlier one. */
  readonly isRepeatable?: (code: string) => boolean;
  /** What a statement is run for, if that lasts only as long as its borrower has the session. */
  sessionEffect?(code: string): SessionEffect | undefined;
}

/** A setting, lock or subscription that a release undoes. */
export interface SessionEffect {
  /** What a warning calls it, such as `SET`. There is one warning for each name. */
  readonly name: string;
  /** Where losing it would lose data: the error that a call on the pool gets instead. */
  readonly refusal?: string;
}
