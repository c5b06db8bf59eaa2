/** All that goes to standard error: progress, notes and errors. Standard output is for the result alone. */
import { PivcholError, show } from '../core/errors.js';
import type { Names, Progress } from '../index.js';
import { printable } from './format.js';

const CLEAR_LINE = '\r\x1b[K';
let progressShown = '';

/** Draws one line in place, and only on a terminal. */
export function showProgress({ phase, done, total }: Progress): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
  const share = total > 0 ? Math.min(1, done / total) : 1;
  const bar = '#'.repeat(Math.round(20 * share)).padEnd(20, '.');
  // A line that wrapped could not be cleared.
  const width = (process.stderr.columns || 80) - 1;
  const line = `${bar} ${String(Math.floor(100 * share)).padStart(3)}% ${phase}`.slice(0, width);
  if (line !== progressShown) process.stderr.write(CLEAR_LINE + (progressShown = line));
}

export function clearProgress(): void {
  if (progressShown) process.stderr.write(CLEAR_LINE);
  progressShown = '';
}

export function note(...lines: string[]): void {
  clearProgress();
  for (const line of lines) process.stderr.write(`${printable(line)}\n`);
}

/** Rewords a message of the library, which names options, to name the flags that set them. */
export function inFlags(message: string): string {
  return message
    .replace(/^(?:(?:pivotedCholesky|fit[A-Z]\w+): )?(rank|neighbours|precision|noise) is /, '--$1 is ')
    .replace(/\b(backend|precision|method|transform): '(\w+)'(?: or '(\w+)')?/g, (_, flag, value, other) =>
      other ? `--${flag} ${value} or ${other}` : `--${flag} ${value}`,
    )
    .replace("likelihood: 'studentT'", '--outliers')
    .replace('geographic is [longitude, latitude]', '--geographic takes the longitude first')
    .replace('For a measured y, use fitGP.', 'For a measured target, leave out --classify.')
    .replace('Lower the rank, dispose of other factors, or raise memoryLimit.', 'Lower --rank.');
}

/**
 * Rewords a message of the library, which numbers rows and columns from 0, to give the table's rows and names. `rowOf` gives a
 * row's place among the table's data rows, from 0.
 */
export function inTableTerms(message: string, rowOf: (row: number) => number, names: Names): string {
  const renumbered = (rows: string): string => rows.replace(/\d+/g, (row) => String(rowOf(Number(row)) + 1));
  const targets = names.outputs ?? [names.target];
  return message
    .replace(
      /(?<=\b(?:cannot explain|in|at) )(rows?) (\d+(?:, \d+)*)/,
      (_, noun: string, rows: string) => `data ${noun} ${renumbered(rows)}`,
    )
    .replace(
      /^(x|y|counts|exposure) (has|is) (.*? in data row \d+)(?:, column (\d+))?/,
      (_, array: string, verb: string, rest: string, j = 0) => {
        const name = array === 'x' ? names.inputs[j] : array === 'exposure' ? names.exposure : targets[j];
        return `column ${show(name)} ${verb} ${rest}`;
      },
    )
    .replace(/^output (\d+)(?: of y)?/, (_, j: number) => `target ${show(targets[j])}`);
}

/** Does that to the message of any failure of `work`. */
export function inTermsOf<T>(names: Names, rowOf: (row: number) => number, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    if (!(error instanceof PivcholError)) throw error;
    throw new PivcholError(error.code, inTableTerms(error.message, rowOf, names), { cause: error });
  });
}
