import type { Observations } from './dataset.js';
import { hash } from './random.js';

export interface Split {
  train: Observations;
  test: Observations;
  /** 1 for each row that is in `test`. */
  heldOut: Uint8Array;
}

/** Holds out one row, drawn at random, from each run of ten. With fewer than ten rows it holds out one. */
export function split({ x, y }: Observations): Split {
  const [rows, columns] = x.shape;
  const run = Math.min(10, rows);
  const held = Math.floor(rows / run);
  const heldOut = new Uint8Array(rows);
  for (let k = 0; k < held; k++) heldOut[k * run + Math.floor(run * hash(k, 0))] = 1;

  const take = (flag: number, size: number): Observations => {
    const [data, values] = [new Float64Array(size * columns), new Float64Array(size)];
    for (let i = 0, at = 0; i < rows; i++) {
      if (heldOut[i] !== flag) continue;
      for (let j = 0; j < columns; j++) data[at * columns + j] = x.data[i * columns + j];
      values[at++] = y[i];
    }
    return { x: { data, shape: [size, columns] }, y: values };
  };
  return { train: take(0, rows - held), test: take(1, held), heldOut };
}
