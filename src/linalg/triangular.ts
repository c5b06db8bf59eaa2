/** Cholesky factors and triangular solves of small dense matrices, in f64. Only lower triangles are read. */
import { row, transpose, zeros, type Floats, type Matrix } from '../core/matrix.js';
import { breathe } from '../core/task.js';
import { dot } from './vector.js';

/**
 * Overwrites a's lower triangle with its Cholesky factor and clears the upper, or returns false if it is not
 * positive definite. Rows before `from` must be factored already.
 */
export async function cholesky(a: Matrix, from = 0): Promise<boolean> {
  for (let i = from; i < a.shape[0]; i++) {
    if (!choleskyRow(a, i)) return false;
    if (i % 16 === 15) await breathe();
  }
  return true;
}

function choleskyRow(a: Matrix, i: number): boolean {
  const entries = row(a, i);
  solveLower(a, entries.subarray(0, i));
  const pivot = entries[i] - dot(entries, entries, i);
  entries.fill(0, i)[i] = Math.sqrt(pivot);
  return pivot > 0;
}

/** x ← L⁻¹ x, for the leading part of L that matches x. */
export function solveLower<V extends Floats>({ data, shape: [, n] }: Matrix, x: V): V {
  for (let i = 0; i < x.length; i++) x[i] = (x[i] - dot(data, x, i, i * n)) / data[i * n + i];
  return x;
}

/** x ← L⁻ᵀ x, likewise. */
export function solveUpper<V extends Floats>({ data, shape: [, n] }: Matrix, x: V): V {
  for (let i = x.length - 1; i >= 0; i--) {
    const value = (x[i] /= data[i * n + i]);
    for (let j = 0; j < i; j++) x[j] -= value * data[i * n + j];
  }
  return x;
}

/** log det(L Lᵀ) */
export function logDeterminant({ data, shape: [n] }: Matrix): number {
  let sum = 0;
  for (let i = 0; i < n; i++) sum += 2 * Math.log(data[i * n + i]);
  return sum;
}

export function identity(n: number): Matrix {
  const matrix = zeros(n, n);
  for (let i = 0; i < n; i++) matrix.data[i * n + i] = 1;
  return matrix;
}

/** Applies `work` to each row in place, letting the page draw meanwhile. */
export async function forRows(
  matrix: Matrix,
  work: (entries: Floats, i: number) => unknown,
): Promise<Matrix> {
  for (let i = 0; i < matrix.shape[0]; i++) {
    work(row(matrix, i), i);
    if (i % 16 === 15) await breathe();
  }
  return matrix;
}

/** A B, where B is lower triangular. */
export function timesLower(a: Matrix, b: Matrix): Promise<Matrix> {
  const n = b.shape[0];
  const columns = transpose(b).data;
  return forRows(zeros(a.shape[0], n), (entries, i) => {
    for (let j = 0; j < n; j++) entries[j] = dot(a.data, columns, n - j, i * n + j, j * n + j);
  });
}

/** Copies the lower triangle to the upper, in the square that starts at column `offset`. */
export function mirror(a: Matrix, offset = 0): Matrix {
  const [n, width] = a.shape;
  for (let i = 0; i < n; i++)
    for (let j = 0; j < i; j++) a.data[j * width + offset + i] = a.data[i * width + offset + j];
  return a;
}

/** shift I + factor A, in a new matrix. */
export function shifted({ data, shape }: Matrix, shift: number, factor = 1): Matrix {
  const result = zeros(...shape);
  for (let k = 0; k < data.length; k++) result.data[k] = factor * data[k];
  for (let i = 0; i < shape[0]; i++) result.data[i * shape[0] + i] += shift;
  return result;
}
