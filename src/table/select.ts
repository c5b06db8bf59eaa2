import { invalid, show } from '../core/errors.js';
import type { Matrix } from '../core/matrix.js';
import { type Column, type ColumnKind, counted, type Table } from './table.js';
import { allocate, BLOCK } from './values.js';

/** A name in any letter case, a number from 1, or in a list a range such as "2-5". Names come first. */
export type ColumnRef = string | number;

export interface SelectOptions {
  /** By default every column of numbers, dates or times, but for the target. */
  columns?: readonly ColumnRef[];
  target?: ColumnRef;
}

export interface Selection {
  /** The rows that have a value in every selected column, in f64. */
  points: Matrix;
  /** The name and kind of each column of `points`. */
  names: string[];
  kinds: ColumnKind[];
  target?: { name: string; values: Float64Array };
  /** For each row of `points`, its index among the table's rows. */
  kept: Uint32Array;
  /** The table's notes, then those on the columns left out and the rows dropped. */
  notes: string[];
}

const LEFT_OUT = new Map<ColumnKind, string>([
  ['text', 'text column'],
  ['row-number', 'row-number column'],
  ['empty', 'empty column'],
]);

export function selectColumns(table: Table, options: SelectOptions = {}): Selection {
  const finder = new ColumnFinder(table);
  const target = options.target === undefined ? undefined : finder.one(options.target, '--target');
  const others = table.columns.filter((column) => column !== target);
  const inputs = options.columns
    ? options.columns.flatMap((ref) => finder.many(ref))
    : others.filter(({ kind }) => !LEFT_OUT.has(kind));
  const leftOut = options.columns ? [] : notesOnLeftOut(others);
  if (inputs.length === 0) {
    const besides = target ? ' besides the target' : '';
    const hint = 'If the table was misjudged, give --delimiter, --skip or --columns.';
    const message = [`The table has no column of numbers or dates${besides}.`, ...leftOut, hint].join(' ');
    throw invalid(options.columns ? '--columns names no column.' : message);
  }
  const selected = target ? [...inputs, target] : inputs;
  checkUsable(selected, target);

  const { kept, dropped } = completeRows(selected, table.rows);
  return {
    points: { data: gather(inputs, kept), shape: [kept.length, inputs.length] },
    names: inputs.map(({ name }) => name),
    kinds: inputs.map(({ kind }) => kind),
    target: target && { name: target.name, values: gather([target], kept) },
    kept,
    notes: [...table.notes, ...leftOut, ...selected.flatMap(({ note }) => note ?? []), ...dropped],
  };
}

/** One value for each of the table's `rows`, from one for each kept row: NaN where a row was dropped. */
export function spreadRows(values: ArrayLike<number>, kept: Uint32Array, rows: number): Float64Array {
  const spread = new Float64Array(rows).fill(NaN);
  for (let i = 0; i < kept.length; i++) spread[kept[i]] = values[i];
  return spread;
}

class ColumnFinder {
  private readonly byName = new Map<string, Column[]>();

  constructor(private readonly table: Table) {
    for (const column of table.columns) {
      const key = fold(column.name);
      const alike = this.byName.get(key);
      if (alike) alike.push(column);
      else this.byName.set(key, [column]);
    }
  }

  one(ref: ColumnRef, flag: string): Column {
    const { columns, hasHeader } = this.table;
    const alike = (typeof ref === 'string' && this.byName.get(fold(ref))) || [];
    const named = alike.length === 1 ? alike[0] : alike.find(({ name }) => name === ref);
    if (named) return named;
    if (alike.length > 1) {
      throw invalid(
        `${show(ref)} could be any of ${listed(alike)}. Give ${flag} the exact name or the number.`,
      );
    }
    const numbered = /^\s*\d+\s*$/.test(String(ref)) ? columns[Number(ref) - 1] : undefined;
    if (numbered) return numbered;
    const names = hasHeader ? `: ${listed(columns)}` : ' and no header';
    throw invalid(
      `The table has no column ${show(ref)}. It has ${counted(columns.length, 'column')}${names}.`,
    );
  }

  many(ref: ColumnRef): Column[] {
    const range = /^(\d+)-(\d+)$/.exec(String(ref));
    if (!range || this.byName.has(range[0])) return [this.one(ref, '--columns')];
    const [first, last] = [Number(range[1]), Number(range[2])];
    if (first > last) throw invalid(`The range ${show(ref)} in --columns runs backwards.`);
    for (const end of [first, last]) this.one(end, '--columns');
    return this.table.columns.slice(first - 1, last);
  }
}

/** Underscores match spaces. It goes through upper case so that ß matches SS. */
function fold(name: string): string {
  return name
    .normalize()
    .replace(/[\s_]+/g, ' ')
    .trim()
    .toUpperCase()
    .toLowerCase();
}

function listed(columns: Column[], describe = ({ name }: Column): string => show(name)): string {
  const most = 20;
  const more = columns.length > most ? ` and ${columns.length - most} more` : '';
  return columns.slice(0, most).map(describe).join(', ') + more;
}

function notesOnLeftOut(columns: Column[]): string[] {
  return [...LEFT_OUT].flatMap(([kind, noun]) => {
    const found = columns.filter((column) => column.kind === kind);
    return found.length > 0 ? [`Left out ${counted(found.length, noun)}: ${listed(found)}.`] : [];
  });
}

function checkUsable(selected: Column[], target: Column | undefined): void {
  const seen = new Set<Column>();
  for (const column of selected) {
    if (column.problem) throw invalid(column.problem);
    if (column.kind === 'empty') throw invalid(`Column ${show(column.name)} has no values.`);
    if (seen.has(column)) {
      const where = column === target ? 'both the target and an input' : 'selected twice';
      throw invalid(`Column ${show(column.name)} is ${where}. Correct --columns.`);
    }
    seen.add(column);
  }
}

function completeRows(columns: Column[], rows: number): { kept: Uint32Array; dropped: string[] } {
  const incomplete = new Uint8Array(rows);
  const gaps = new Map<Column, number>();
  for (const column of columns) {
    let count = 0;
    for (let row = 0; row < rows; row++) {
      if (!Number.isNaN(column.values.get(row))) continue;
      incomplete[row] = 1;
      count++;
    }
    if (count > 0) gaps.set(column, count);
  }
  const indices = new Uint32Array(rows);
  let length = 0;
  for (let row = 0; row < rows; row++) if (!incomplete[row]) indices[length++] = row;
  const kept = indices.subarray(0, length);
  if (length === rows) return { kept, dropped: [] };

  const gapsIn = (column: Column): number => gaps.get(column) ?? 0;
  const worst = [...gaps.keys()].sort((a, b) => gapsIn(b) - gapsIn(a));
  const where = listed(
    worst,
    (column) => `${gapsIn(column).toLocaleString('en-US')} in ${show(column.name)}`,
  );
  if (length === 0)
    throw invalid(`Every row has a missing value (${where}). Leave columns out with --columns.`);
  const count = (rows - length).toLocaleString('en-US');
  return { kept, dropped: [`Dropped ${count} of ${counted(rows, 'row')} for missing values (${where}).`] };
}

function gather(columns: Column[], kept: Uint32Array): Float64Array {
  const width = columns.length;
  const data = allocate(kept.length * width);
  // A block of rows at a time, so that the strided writes stay in cache.
  for (let start = 0; start < kept.length; start += BLOCK) {
    const end = Math.min(start + BLOCK, kept.length);
    columns.forEach(({ values }, j) => {
      for (let i = start; i < end; i++) data[i * width + j] = values.get(kept[i]);
    });
  }
  return data;
}
