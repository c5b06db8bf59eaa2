import { EXPONENTIAL } from '../program.js';
import { at, defineKernel } from '../record.js';
import {
  inLengthscales,
  startLengthscale,
  STATIONARY_OPTIONS,
  type Stationary,
  type StationaryOptions,
} from '../stationary.js';

/**
 * The Laplacian kernel, which falls off with the sum of the columns' distances: exp(−‖(x − y) /
 * lengthscale‖₁).
 *
 * @function
 */
export const laplacian = defineKernel<Stationary<'laplacian'>, StationaryOptions>({
  type: 'laplacian',
  options: STATIONARY_OPTIONS,
  defaults: { lengthscale: 1 },
  fitted: ['lengthscale'],
  stationary: true,
  formula:
    ({ lengthscale }, dims) =>
    (a, b) =>
      Math.exp(
        -dims.reduce((sum, column, j) => sum + Math.abs(a[column] - b[column]) / at(lengthscale, j), 0),
      ),
  terms: ({ lengthscale }, dims, extent) => [
    { metric: 'absolute', profile: EXPONENTIAL, ...inLengthscales(lengthscale, dims, extent, 1) },
  ],
  start: (kernel, guess) => startLengthscale(kernel, guess, guess.columns.length),
});
