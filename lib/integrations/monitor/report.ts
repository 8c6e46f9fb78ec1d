import { type Figures, figuresOf } from "./figures.js";
import { type Finding, findingsOf } from "./findings.js";
import type { Recorder } from "./recorder.js";

/** All that is shown of one pool. */
export interface Report extends Figures {
  readonly findings: Finding[];
}

export function toReport(recorder: Recorder): Report {
  const figures = figuresOf(recorder);
  return { ...figures, findings: findingsOf(figures) };
}
