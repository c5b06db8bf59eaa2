import { rowsWhere, type Observations } from './dataset.js';
import { hash } from './random.js';

export interface Split {
  train: Observations;
  test: Observations;
  /** 1 for each row that is in `test`. */
  heldOut: Uint8Array;
}

/** Holds out one row, drawn at random, from each run of ten. With fewer than ten rows it holds out one. */
export function split(all: Observations): Split {
  const rows = all.y.length;
  const run = Math.min(10, rows);
  const held = Math.floor(rows / run);
  const heldOut = new Uint8Array(rows);
  for (let k = 0; k < held; k++) heldOut[k * run + Math.floor(run * hash(k, 0))] = 1;
  const take = (flag: number): Observations => rowsWhere(all, (row) => heldOut[row] === flag);
  return { train: take(0), test: take(1), heldOut };
}

/** About `size` of the rows, drawn at random. */
export function subsample(all: Observations, size: number): Observations {
  return rowsWhere(all, (row) => hash(row, 7) < size / all.y.length);
}
