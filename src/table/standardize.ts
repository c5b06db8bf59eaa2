import type { Matrix } from '../core/matrix.js';

/** For each column: original = mean + scale × standardised. */
export interface Scaling {
  mean: Float64Array;
  scale: Float64Array;
}

/**
 * Gives every column mean 0 and variance 1 (dividing by N), in place, as the points may fill much of
 * the memory. A constant column becomes 0, with scale 1.
 */
export function standardize({ data, shape: [rows, columns] }: Matrix): Scaling {
  const mean = new Float64Array(columns);
  const scale = new Float64Array(columns).fill(1);
  const end = rows * columns;
  for (let j = 0; j < columns; j++) {
    let largest = 0;
    for (let i = j; i < end; i += columns) largest = Math.max(largest, Math.abs(data[i]));
    if (largest === 0) continue;
    // In units of a power of two near the largest entry, squares neither overflow nor vanish. Measured
    // from the first entry, a constant column is exactly zero and a large offset costs no digits.
    const unit = 2 ** Math.min(1023, Math.floor(Math.log2(largest)));
    const origin = data[j] / unit;
    let sum = 0;
    for (let i = j; i < end; i += columns) sum += data[i] / unit - origin;
    const shift = sum / rows;
    let squares = 0;
    for (let i = j; i < end; i += columns) squares += (data[i] / unit - origin - shift) ** 2;
    const deviation = Math.sqrt(squares / rows);
    for (let i = j; i < end; i += columns) data[i] = (data[i] / unit - origin - shift) / (deviation || 1);
    mean[j] = (origin + shift) * unit;
    scale[j] = deviation * unit || 1;
  }
  return { mean, scale };
}
