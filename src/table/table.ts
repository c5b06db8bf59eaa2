import { invalid } from '../core/errors.js';
import { LIMITS } from '../core/limits.js';
import type { Values } from './values.js';

/** `date` and `time` are numeric, in days. The last three are left out unless they are asked for. */
export type ColumnKind = 'number' | 'date' | 'time' | 'row-number' | 'text' | 'empty';

export interface Column {
  /** Unique in its table. A column that the file does not name is "column 3", by its position. */
  name: string;
  kind: ColumnKind;
  values: Values;
  /** Why the values cannot be used. It becomes an error only when the column is selected. */
  problem?: string;
  /** What to tell whoever selects the column. */
  note?: string;
}

export interface Table {
  /** Data rows, with those that have missing values. Empty rows do not count. */
  rows: number;
  columns: Column[];
  /** Whether the names come from the file. */
  hasHeader: boolean;
  /** What was skipped or assumed while reading, as sentences. */
  notes: string[];
}

export function positionalName(index: number): string {
  return `column ${index + 1}`;
}

/** "1 row", "4,898 rows". */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

export function checkSize(rows: number, columns: number): void {
  if (rows > LIMITS.rows) throw tooLarge(LIMITS.rows, 'row');
  if (columns > LIMITS.columns) throw tooLarge(LIMITS.columns, 'column');
  if (rows * columns > LIMITS.entries) throw tooLarge(LIMITS.entries, 'cell');
}

function tooLarge(limit: number, noun: string): Error {
  return invalid(`The table has more than ${counted(limit, noun)}, which is the limit.`);
}
