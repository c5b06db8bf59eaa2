/** All that goes to standard error: progress, notes and errors. Standard output is for the result alone. */
import type { Progress } from '../index.js';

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
  for (const line of lines) process.stderr.write(`${line.replace(/\s*\n\s*/g, ' ')}\n`);
}

/** Rewords a message of the library, which names options, to name the flags that set them. */
export function inFlags(message: string): string {
  return message
    .replace(/^(?:(?:pivotedCholesky|fitGP): )?(rank|neighbours|precision|noise) is /, '--$1 is ')
    .replace(/\b(backend|precision|method): '(\w+)'(?: or '(\w+)')?/g, (_, flag, value, other) =>
      other ? `--${flag} ${value} or ${other}` : `--${flag} ${value}`,
    )
    .replace('Lower the rank, dispose of other factors, or raise memoryLimit.', 'Lower --rank.');
}

/** Renumbers the rows that a warning names. `rowOf` gives their places among the table's data rows, from 0. */
export function inTableRows(warning: string, rowOf: (row: number) => number): string {
  return warning.replace(
    /(?<=cannot explain )(rows?) ([\d, ]*\d)/,
    (_, noun: string, rows: string) =>
      `data ${noun} ${rows.replace(/\d+/g, (row) => String(rowOf(Number(row)) + 1))}`,
  );
}
