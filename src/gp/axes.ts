/** A stationary kernel is a profile of s, a sum with one term for each column. These are the terms and their derivatives. */
import type { StationaryKernel } from '../kernels/kernel.js';
import { at } from '../kernels/structure.js';
import type { Fitted } from './parameters.js';

/** Adds to the derivative for a hyperparameter of one leaf, along the j-th column that it reads. */
export type Add = (name: Fitted, value: number, j?: number) => void;

/** One or more columns, for the pairs of row i with the rows j ≤ i. */
export interface Axis {
  addTerms(i: number, s: Float64Array): void;
  /** `slopes` holds the objective's derivative by s. */
  differentiate(i: number, slopes: Float64Array, add: Add): void;
}

export function axesOf(kernel: StationaryKernel, columns: Float64Array[]): Axis[] {
  if (kernel.type === 'periodic') {
    return columns.map((values, j) =>
      periodicAxis(values, at(kernel.period, j), at(kernel.lengthscale, j), j),
    );
  }
  const scaled = columns.map((values, j) =>
    values.map((value) => (value - values[0]) / at(kernel.lengthscale, j)),
  );
  if (kernel.type === 'laplacian') return scaled.map(absoluteAxis);
  const padding = new Float64Array(columns[0].length);
  return Array.from({ length: Math.ceil(columns.length / 4) }, (_, group) => {
    const [a, b = padding, c = padding, d = padding] = scaled.slice(4 * group);
    return squaredAxes(a, b, c, d, 4 * group, columns.length);
  });
}

function absoluteAxis(u: Float64Array, column: number): Axis {
  return {
    addTerms(i, s) {
      for (let j = 0; j <= i; j++) s[j] += Math.abs(u[i] - u[j]);
    },
    differentiate(i, slopes, add) {
      let sum = 0;
      for (let j = 0; j <= i; j++) sum += slopes[j] * Math.abs(u[i] - u[j]);
      add('lengthscale', -sum, column);
    },
  };
}

/** Columns `first` to `first` + 3 of `count`. With many columns this is half of a fit's time, so four share a loop. */
function squaredAxes(
  a: Float64Array,
  b: Float64Array,
  c: Float64Array,
  d: Float64Array,
  first: number,
  count: number,
): Axis {
  return {
    addTerms: (i, s) => addSquares(a, b, c, d, i, s),
    differentiate(i, slopes, add) {
      weighSquares(a, b, c, d, i, slopes).forEach(
        (sum, k) => first + k < count && add('lengthscale', -2 * sum, first + k),
      );
    },
  };
}

function addSquares(
  a: Float64Array,
  b: Float64Array,
  c: Float64Array,
  d: Float64Array,
  i: number,
  s: Float64Array,
): void {
  // prettier-ignore
  const ai = a[i], bi = b[i], ci = c[i], di = d[i];
  for (let j = 0; j <= i; j++)
    s[j] += square(ai - a[j]) + square(bi - b[j]) + (square(ci - c[j]) + square(di - d[j]));
}

function weighSquares(
  a: Float64Array,
  b: Float64Array,
  c: Float64Array,
  d: Float64Array,
  i: number,
  w: Float64Array,
): number[] {
  // prettier-ignore
  const ai = a[i], bi = b[i], ci = c[i], di = d[i];
  // prettier-ignore
  let sa = 0, sb = 0, sc = 0, sd = 0;
  for (let j = 0; j <= i; j++) {
    sa += w[j] * square(ai - a[j]);
    sb += w[j] * square(bi - b[j]);
    sc += w[j] * square(ci - c[j]);
    sd += w[j] * square(di - d[j]);
  }
  return [sa, sb, sc, sd];
}

function square(value: number): number {
  return value * value;
}

/** The term is (2 sin(φᵢ − φⱼ) / lengthscale)², with φ = π x / period. */
function periodicAxis(values: Float64Array, period: number, lengthscale: number, column: number): Axis {
  const phase = values.map((value) => (Math.PI * (value - values[0])) / period);
  const [sin, cos] = [phase.map(Math.sin), phase.map(Math.cos)];
  const gain = 4 / lengthscale ** 2;
  return {
    addTerms(i, s) {
      for (let j = 0; j <= i; j++) s[j] += gain * (sin[i] * cos[j] - cos[i] * sin[j]) ** 2;
    },
    differentiate(i, slopes, add) {
      let byLengthscale = 0;
      let byPeriod = 0;
      for (let j = 0; j <= i; j++) {
        const sine = sin[i] * cos[j] - cos[i] * sin[j];
        byLengthscale += slopes[j] * sine * sine;
        byPeriod += slopes[j] * sine * (cos[i] * cos[j] + sin[i] * sin[j]) * (phase[i] - phase[j]);
      }
      add('lengthscale', -2 * gain * byLengthscale, column);
      add('period', -2 * gain * byPeriod, column);
    },
  };
}
