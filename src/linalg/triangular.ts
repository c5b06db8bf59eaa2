/** Cholesky factors and triangular solves of dense matrices, in f64. Only lower triangles are read. */
import { columnRange, row, rowsOf, transpose, zeros, type Floats, type Matrix } from '../core/matrix.js';
import { breathe } from '../core/task.js';
import { factorRows, PlainArena, type Arena } from './blocked.js';
import { dot } from './vector.js';

/** A square matrix, or a list of rows that reach at least their diagonal. */
export type Triangle = Matrix | readonly Floats[];

function rowOf(lower: Triangle, i: number): Floats {
  return 'data' in lower ? row(lower, i) : lower[i];
}

/**
 * Overwrites a's lower triangle with its Cholesky factor and clears the upper, or returns false if it is not
 * positive definite. Rows before `from` must be factored already.
 */
export function cholesky(a: Matrix, from = 0, arena: Arena = new PlainArena()): Promise<boolean> {
  return factorRows(
    rowsOf(a).map((entries, i) => entries.fill(0, i + 1)),
    from,
    arena,
  );
}

/** x ← L⁻¹ x, for the leading part of L that matches x. Entries before `from` must be solved for already. */
export function solveLower<V extends Floats>(lower: Triangle, x: V, from = 0): V {
  for (let i = from; i < x.length; i++) {
    const entries = rowOf(lower, i);
    x[i] = (x[i] - dot(entries, x, i)) / entries[i];
  }
  return x;
}

/** x ← L⁻ᵀ x, for the leading part of L that matches x. */
export function solveUpper<V extends Floats>(lower: Triangle, x: V): V {
  for (let i = x.length - 1; i >= 0; i--) {
    const entries = rowOf(lower, i);
    const value = (x[i] /= entries[i]);
    for (let j = 0; j < i; j++) x[j] -= value * entries[j];
  }
  return x;
}

export function diagonalOf(lower: Triangle): Float64Array {
  return new Float64Array('data' in lower ? lower.shape[0] : lower.length).map((_, i) => rowOf(lower, i)[i]);
}

/** log det(L Lᵀ) */
export function logDeterminant(lower: Triangle): number {
  return diagonalOf(lower).reduce((sum, entry) => sum + 2 * Math.log(entry), 0);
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

/** A B, where both are lower triangular. */
export function timesLower(a: Matrix, b: Matrix): Promise<Matrix> {
  const n = b.shape[0];
  const columns = transpose(b).data;
  return forRows(zeros(n, n), (entries, i) => {
    for (let j = 0; j <= i; j++) entries[j] = dot(a.data, columns, i + 1 - j, i * n + j, j * n + j);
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

/** Entries below this share of their row's own diagonal entry are taken for rounding, or for a solver's error. */
const NEGLIGIBLE = 1e-8;

/** R with R Rᵀ ≈ A, for a symmetric matrix that is positive semidefinite but for its errors: pivoted Cholesky. */
export async function semidefiniteRoot(a: Matrix): Promise<Matrix> {
  const [n] = a.shape;
  const diagonal = diagonalOf(a);
  const [root, residuals] = [zeros(n, n), diagonal.slice()];
  let rank = 0;
  for (; rank < n; rank++) {
    const share = (i: number): number => (diagonal[i] > 0 ? residuals[i] / diagonal[i] : 0);
    const p = residuals.reduce((best, _, i) => (share(i) > share(best) ? i : best), 0);
    if (!(share(p) > NEGLIGIBLE)) break;
    const pivot = Math.sqrt(residuals[p]);
    await forRows(root, (entries, i) => {
      if (!(residuals[i] > 0)) return;
      // No correlation may pass 1, so that each row keeps its variance whatever the errors.
      const [entry, most] = [
        (a.data[p * n + i] - dot(entries, root.data, rank, 0, p * n)) / pivot,
        Math.sqrt(residuals[i]),
      ];
      entries[rank] = Math.max(-most, Math.min(entry, most));
      residuals[i] = i === p ? 0 : residuals[i] - entries[rank] ** 2;
    });
  }
  return columnRange(root, 0, rank);
}
