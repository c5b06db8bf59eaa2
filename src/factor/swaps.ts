/**
 * Strong rank-revealing refinement, after Gu and Eisenstat. Swapping pivot j for row i multiplies det K[P, P], the
 * squared volume, by W[i, j]² + d[i] K[P, P]⁻¹[j, j], where W interpolates. So once no swap grows the volume by more
 * than f, no entry of W is larger than f.
 */
import { BLOCK } from '../backends/backend.js';
import { columnRange, range, row, transpose, zeros, type Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { forRows, identity, solveUpper } from '../linalg/triangular.js';
import { addScaled, dot } from '../linalg/vector.js';
import type { Factorization } from './factorization.js';

/** The rows with the most to gain are tried on the host, where a swap needs no pass over L. */
const RIVALS = 256;

/** The inverse of the pivots' own rows of L. L times it is W. */
export async function inverseTriangle(f: Factorization): Promise<Matrix> {
  const triangle = await f.triangle();
  return forRows(identity(f.rank), (entries, i) => solveUpper(triangle, entries.subarray(0, i + 1)));
}

/** Pivots of a larger volume, in greedy order, or undefined if no swap grows it by more than `bound`. */
export async function betterPivots(
  f: Factorization,
  bound: number,
  task: Task,
): Promise<Uint32Array | undefined> {
  const rivals = await findRivals(f, bound, task);
  if (rivals.length === 0) return undefined;
  const rows = [...f.pivots, ...rivals];
  const { operator, features, rounding } = f.matrix;
  const points = features.take(rows);
  const matrix = await forRows(zeros(rows.length, rows.length), (entries, i) => {
    rows.forEach((_, j) => (entries[j] = operator.value(row(points, i), row(points, j))));
    // The same shift as the rebuilt factor will have.
    entries[i] += rounding.shift;
  });
  const table = new Sweep(matrix);
  const inside = [...range(f.rank)];
  const outside = rivals.map((_, i) => f.rank + i);
  for (const p of inside) await table.toggle(p, task);

  let swaps = 0;
  for (; swaps < 4 * rows.length; swaps++) {
    let best = { gain: bound ** 2, i: -1, j: -1 };
    outside.forEach((o, i) =>
      inside.forEach((p, j) => {
        const gain = table.at(o, p) ** 2 - table.at(o, o) * table.at(p, p);
        if (gain > best.gain) best = { gain, i, j };
      }),
    );
    if (best.i < 0) break;
    await table.toggle(inside[best.j], task);
    await table.toggle(outside[best.i], task);
    [inside[best.j], outside[best.i]] = [outside[best.i], inside[best.j]];
  }
  if (swaps === 0) return undefined;

  // Taking out the pivot nearest to the others' span, over and over, gives a stable order from last to first.
  const order: number[] = [];
  while (inside.length > 0) {
    const last = inside.reduce((worst, p) => (table.at(p, p) < table.at(worst, worst) ? p : worst));
    await table.toggle(last, task);
    order.unshift(rows[inside.splice(inside.indexOf(last), 1)[0]]);
  }
  return Uint32Array.from(order);
}

async function findRivals(f: Factorization, bound: number, task: Task): Promise<number[]> {
  const inverse = await inverseTriangle(f);
  const inverseT = transpose(inverse);
  const residuals = await f.residuals();
  const gains = new Float64Array(f.rowCount);
  for (let first = 0; first < f.rank; first += BLOCK) {
    const {
      data,
      shape: [, count],
    } = await f.store.multiply(columnRange(inverse, first, first + BLOCK));
    const diagonal = Float64Array.from(range(count), (j) =>
      dot(row(inverseT, first + j), row(inverseT, first + j)),
    );
    for (let i = 0; i < f.rowCount; i++) {
      for (let j = 0; j < count; j++)
        gains[i] = Math.max(gains[i], data[i * count + j] ** 2 + residuals[i] * diagonal[j]);
    }
    f.count(f.rowCount, f.rank, 0);
    await task.checkpoint();
  }
  for (const p of f.pivots) gains[p] = 0;
  const rivals = range(f.rowCount).filter((i) => gains[i] > bound ** 2 && f.matrix.weights?.[i] !== 0);
  return [...rivals.sort((i, j) => gains[j] - gains[i] || i - j).subarray(0, RIVALS)];
}

/** Goodnight's sweep. With the set P swept in, the matrix holds −K[P, P]⁻¹, W and the residual, each in its block. */
class Sweep {
  constructor(private readonly matrix: Matrix) {}

  at(i: number, j: number): number {
    return this.matrix.data[i * this.matrix.shape[1] + j];
  }

  /** Sweeps p in if it is out, and out if it is in, which the sign of its diagonal entry tells. */
  async toggle(p: number, task: Task): Promise<void> {
    const pivotRow = row(this.matrix, p).slice();
    const pivot = pivotRow[p];
    for (let i = 0; i < pivotRow.length; i++) {
      const entries = row(this.matrix, i);
      addScaled(entries, -pivotRow[i] / pivot, pivotRow);
      entries[p] = pivotRow[i] / Math.abs(pivot);
    }
    row(this.matrix, p).set(pivotRow.map((entry, j) => (j === p ? -1 / pivot : entry / Math.abs(pivot))));
    await task.checkpoint();
  }
}
