/** Each kernel's formula, in f64 on the caller's own coordinates. Every fast path is tested against these. */
import { invalid, show } from '../core/errors.js';
import { row, zeros, type Floats, type Matrix, type Points } from '../core/matrix.js';
import { checkSize, readPoints, readQueries } from '../core/points.js';
import type { Kernel, LeafKernel, StationaryKernel } from './kernel.js';
import { at, columnsRead, isComposite, readKernelFor } from './structure.js';

/** k(a, b). `j` is b's row among the training points, which is how a precomputed kernel finds its column. */
export type Formula = (a: Floats, b: Floats, j: number) => number;

export function formula(kernel: Kernel, columns: number): Formula {
  if (!isComposite(kernel)) {
    const unit = unitFormula(kernel, columnsRead(kernel, columns));
    return (a, b, j) => kernel.variance * unit(a, b, j);
  }
  const parts = kernel.kernels.map((part) => formula(part, columns));
  return kernel.type === 'sum'
    ? (a, b, j) => parts.reduce((value, part) => value + part(a, b, j), 0)
    : (a, b, j) => parts.reduce((value, part) => value * part(a, b, j), 1);
}

function unitFormula(kernel: LeafKernel, dims: readonly number[]): Formula {
  switch (kernel.type) {
    case 'precomputed':
      return (a, _, j) => a[j];
    case 'custom': {
      const [u, v] = [new Float64Array(dims.length), new Float64Array(dims.length)];
      return (a, b) => {
        dims.forEach((column, j) => ((u[j] = a[column]), (v[j] = b[column])));
        const value = kernel.js(u, v);
        return typeof value === 'number' ? value : NaN;
      };
    }
    case 'linear':
    case 'polynomial': {
      const degree = kernel.type === 'linear' ? 1 : kernel.degree;
      return (a, b) => dims.reduce((dot, column) => dot + a[column] * b[column], kernel.offset) ** degree;
    }
    default:
      return (a, b) => {
        let s = 0;
        for (let j = 0; j < dims.length; j++) s += separation(kernel, a[dims[j]] - b[dims[j]], j);
        return profile(kernel, s);
      };
  }
}

/** What a difference along the j-th column read adds to s, the argument of the profile. */
function separation(kernel: StationaryKernel, difference: number, j: number): number {
  const lengthscale = at(kernel.lengthscale, j);
  if (kernel.type === 'laplacian') return Math.abs(difference) / lengthscale;
  if (kernel.type !== 'periodic') return (difference / lengthscale) ** 2;
  const period = at(kernel.period, j);
  return ((2 * Math.sin((Math.PI * (difference % period)) / period)) / lengthscale) ** 2;
}

/** A stationary kernel as a function of s, which is r² for all but the Laplacian. */
export function profile(kernel: StationaryKernel, s: number): number {
  switch (kernel.type) {
    case 'rbf':
    case 'periodic':
      return Math.exp(-s / 2);
    case 'laplacian':
      return Math.exp(-s);
    case 'rationalQuadratic':
      return Math.exp(-kernel.alpha * Math.log1p(s / (2 * kernel.alpha)));
    case 'matern': {
      // The cap keeps ∞ × 0 out: e^(−t) is already 0 there.
      const t = Math.min(Math.sqrt(2 * kernel.nu * s), 1e3);
      return (kernel.nu === 0.5 ? 1 : kernel.nu === 1.5 ? 1 + t : 1 + t + (t * t) / 3) * Math.exp(-t);
    }
  }
}

export function nonFiniteKernel(value: unknown, i: number, j?: number): Error {
  const where = j === undefined || j === i ? `row ${i}` : `row ${i} and row ${j}`;
  return invalid(
    `the kernel gave ${show(value)} for ${where}; it must give a finite number for every pair of points. ` +
      'Check its formula, or rescale the points.',
  );
}

/** The dense f64 matrix k(a, b), for small inputs and for checks. */
export function kernelMatrix(a: Points, b: Points, kernel: Kernel): Matrix {
  const left = readPoints(a, 'a');
  const [rows, columns] = left.shape;
  const right = readQueries(b, 'b', columns);
  const checked = readKernelFor(kernel, columns);
  const count = right.shape[0];
  checkSize(rows * count, 1, 'the kernel matrix, flattened,');
  if (checked.type === 'precomputed' && count !== columns) {
    throw invalid(`with precomputed(), b must be the ${columns} × ${columns} kernel matrix.`);
  }
  const k = formula(checked, columns);
  const matrix = zeros(rows, count);
  for (let i = 0; i < rows; i++) {
    const point = row(left, i);
    for (let j = 0; j < count; j++) {
      const value = k(point, row(right, j), j);
      if (!Number.isFinite(value)) throw nonFiniteKernel(value, i, j);
      matrix.data[i * count + j] = value;
    }
  }
  return matrix;
}
