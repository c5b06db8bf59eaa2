/** A workspace's products for any number of vectors of any magnitude: in blocks, each column scaled to 1. */
import { BLOCK, type Columns, type Workspace } from '../backends/backend.js';
import { zeros, type Matrix } from '../core/matrix.js';
import { mirror } from '../linalg/triangular.js';
import { maxAbs, scale } from '../linalg/vector.js';

async function byBlocks(
  v: Matrix,
  rows: number,
  product: (block: Matrix) => Promise<Matrix>,
): Promise<Matrix> {
  const [length, columns] = v.shape;
  const result = zeros(rows, columns);
  for (let first = 0; first < columns && length > 0 && rows > 0; first += BLOCK) {
    const count = Math.min(BLOCK, columns - first);
    const sizes = new Float64Array(count).fill(Number.MIN_VALUE);
    const block = zeros(length, count);
    for (let i = 0; i < length; i++) {
      for (let c = 0; c < count; c++)
        sizes[c] = Math.max(sizes[c], Math.abs(v.data[i * columns + first + c]));
    }
    for (let i = 0; i < length; i++) {
      for (let c = 0; c < count; c++) {
        const value = v.data[i * columns + first + c] / sizes[c];
        // What is dropped here is far below rounding, and would be subnormal once multiplied.
        if (Math.abs(value) > 1e-20) block.data[i * count + c] = value;
      }
    }
    const { data } = await product(block);
    for (let i = 0; i < rows; i++) {
      for (let c = 0; c < count; c++) result.data[i * columns + first + c] = data[i * count + c] * sizes[c];
    }
  }
  return result;
}

/** L V, for a workspace of `rows` rows. */
export function multiply(workspace: Workspace, rows: number, v: Matrix): Promise<Matrix> {
  return byBlocks(v, rows, (block) => workspace.multiply(block));
}

/** L[:, columns]ᵀ V */
export function project(workspace: Workspace, columns: Columns, v: Matrix): Promise<Matrix> {
  return byBlocks(v, columns[1] - columns[0], (block) => workspace.project(columns, block));
}

/** k(x, points) V, for a workspace of `rows` rows. */
export function kernelProduct(
  workspace: Workspace,
  rows: number,
  points: Matrix,
  v: Matrix,
): Promise<Matrix> {
  return byBlocks(v, rows, (block) => workspace.kernelProduct(points, block));
}

/** One number for all rows, or one for each. */
export type PerRow = number | Float64Array;

export function valueAt(values: PerRow, i: number): number {
  return typeof values === 'number' ? values : values[i];
}

export function mapValues(values: PerRow, map: (value: number) => number): PerRow {
  return typeof values === 'number' ? map(values) : values.map(map);
}

/** Each row of a matrix times its weight, in a new matrix. */
export function weighted({ data, shape }: Matrix, weights: PerRow): Matrix {
  const result = zeros(...shape);
  for (let i = 0, k = 0; i < shape[0]; i++) {
    const weight = valueAt(weights, i);
    for (let c = 0; c < shape[1]; c++, k++) result.data[k] = weight * data[k];
  }
  return result;
}

/** L[:, left]ᵀ diag(weights) L[:, right]. `right` ends where `left` does, and their common part is symmetric. */
export async function gram(
  workspace: Workspace,
  left: Columns,
  right: Columns,
  weights: PerRow,
): Promise<Matrix> {
  const [rows, columns] = [left[1] - left[0], right[1] - right[0]];
  if (rows === 0) return zeros(0, columns);
  const size = typeof weights === 'number' ? weights : maxAbs(weights);
  const result = await workspace.gram(
    left,
    right,
    typeof weights === 'number' ? undefined : weights.map((w) => w / size),
  );
  scale(result.data, size);
  return mirror(result, columns - rows);
}
