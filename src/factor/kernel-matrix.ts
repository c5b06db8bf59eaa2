import { floats, precisionOf, type Floats, type Matrix } from '../core/matrix.js';
import { maxAbs, total } from '../linalg/vector.js';
import type { KernelOperator } from '../operators/operator.js';
import { ROUNDING, type Rounding } from '../operators/rounding.js';

/** A kernel matrix, ready to be factored. */
export interface KernelMatrix {
  operator: KernelOperator;
  features: Matrix;
  diagonal: Float64Array;
  trace: number;
  /** The largest diagonal entry. */
  largest: number;
  /** In the kernel's units, but for the unit roundoff. */
  rounding: Rounding;
  /** Scaled so that the largest is 1. */
  weights?: Floats;
}

export function kernelMatrixOf(operator: KernelOperator, x: Matrix, weights?: Float64Array): KernelMatrix {
  const features = operator.embed(x);
  const diagonal = operator.diagonal(features);
  const largest = maxAbs(diagonal);
  // A matrix that was rounded to f32 has f32's noise, whatever precision it is factored in.
  const coarse = operator.kernel.type === 'precomputed' && precisionOf(x.data) === 'f32';
  const { unit, floor, shift, indefinite } = ROUNDING[coarse ? 'f32' : operator.precision];
  return {
    operator,
    features,
    diagonal,
    trace: total(diagonal),
    largest,
    rounding: { unit, floor: floor * largest, shift: shift * largest, indefinite: indefinite * largest },
    weights: weights && relativeWeights(weights, operator),
  };
}

export function relativeWeights(weights: Float64Array, { precision }: KernelOperator): Floats {
  const heaviest = maxAbs(weights);
  const relative = floats(precision, weights.length);
  // A positive weight must stay positive when it is rounded and multiplied by a residual.
  relative.set(weights.map((weight) => weight && Math.max(weight / heaviest, 1e-30)));
  return relative;
}
