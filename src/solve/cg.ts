/** Preconditioned conjugate gradients on several right-hand sides at once, each with its own step lengths. */
import { zeros, type Matrix } from '../core/matrix.js';

export type LinearMap = (v: Matrix) => Promise<Matrix>;

export interface Iterate {
  solution: Matrix;
  /** b − A s */
  residual: Matrix;
}

export interface Iteration {
  apply: LinearMap;
  precondition: LinearMap;
  /** For each column, the norm of the residual at which to stop. */
  targets: Float64Array;
  /**
   * Called after each step with the rise that it gave each column's estimate of bᵀA⁻¹b, or NaN if the column
   * broke down, and with the residuals. Returns whether to go on.
   */
  proceed(rises: Float64Array, residual: Matrix): Promise<boolean>;
  /** Called before each step with each column's rᵀM⁻¹r, for the preconditioner M. Returns whether to stop. */
  suffices?(forms: Float64Array): boolean;
}

/** The inner product of each column of a with the same column of b. */
export function columnDots(a: Matrix, b: Matrix): Float64Array {
  const [rows, columns] = a.shape;
  const sums = new Float64Array(columns);
  for (let i = 0, k = 0; i < rows; i++)
    for (let c = 0; c < columns; c++, k++) sums[c] += a.data[k] * b.data[k];
  return sums;
}

export function columnNorms(a: Matrix): Float64Array {
  return columnDots(a, a).map(Math.sqrt);
}

/** y[:, c] += factors[c] x[:, c] */
export function addColumns(y: Matrix, factors: Float64Array, x: Matrix): Matrix {
  const [rows, columns] = y.shape;
  for (let i = 0, k = 0; i < rows; i++)
    for (let c = 0; c < columns; c++, k++) y.data[k] += factors[c] * x.data[k];
  return y;
}

/** Solves from zero. The recurrence's residual drifts from the true one, so the caller must check the result. */
export async function conjugateGradients(
  b: Matrix,
  { apply, precondition, targets, proceed, suffices }: Iteration,
): Promise<Iterate> {
  const x = zeros(...b.shape);
  const r: Matrix = { data: b.data.slice(), shape: b.shape };
  let active = Array.from(columnNorms(r), (norm, c) => norm > targets[c]);
  let p = zeros(...b.shape);
  let q = p;
  let curvatures: Float64Array = targets.map(() => 1);
  while (active.includes(true)) {
    const z = await precondition(r);
    if (suffices?.(columnDots(r, z))) break;
    // Making z conjugate to the last direction outright, rather than by the usual ratio, suits a preconditioner that
    // has rounding errors of its own.
    p = addColumns(
      z,
      columnDots(z, q).map((value, c) => (active[c] ? -value / curvatures[c] : 0)),
      p,
    );
    q = await apply(p);
    curvatures = columnDots(p, q);
    // Rounding can leave the matrix indefinite. Such a column has gone as far as it can.
    const broken = active.map((live, c) => live && !(curvatures[c] > 0));
    active = active.map((live, c) => live && !broken[c]);
    const steps = columnDots(p, r).map((value, c) => (active[c] ? value / curvatures[c] : 0));
    addColumns(x, steps, p);
    addColumns(
      r,
      steps.map((step) => -step),
      q,
    );
    const norms = columnNorms(r);
    active = active.map((live, c) => live && norms[c] > targets[c]);
    if (
      !(await proceed(
        steps.map((step, c) => (broken[c] ? NaN : step * step * curvatures[c])),
        r,
      ))
    )
      break;
  }
  return { solution: x, residual: r };
}
