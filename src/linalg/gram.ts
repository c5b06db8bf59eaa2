import { roundUp, row, type Matrix } from '../core/matrix.js';
import type { Arena } from './blocked.js';
import { addScaled } from './vector.js';

/** The rows that one product takes. */
const RUN = 256;

/** Adds AᵀA to the lower triangle of `gram`. */
export function addGram(gram: Matrix, { data, shape: [rows, columns] }: Matrix, arena: Arena): void {
  const [height, stride] = [roundUp(columns, 4), RUN + 8];
  const sums = height * stride;
  const room = arena.reserve(sums + height * height).fill(0, 0, sums + height * height);
  for (let first = 0; first < rows; first += RUN) {
    const count = Math.min(RUN, rows - first);
    if (first > 0) room.fill(0, 0, sums);
    for (let i = 0; i < count; i++)
      for (let j = 0; j < columns; j++) room[j * stride + i] = data[(first + i) * columns + j];
    for (let j = 0; j < height; j += 4)
      arena.addProduct(j * stride, 4, 0, j + 4, roundUp(count, 2), stride, sums + j * height, height);
  }
  for (let j = 0; j < columns; j++) addScaled(row(gram, j), 1, room.subarray(sums + j * height));
}
