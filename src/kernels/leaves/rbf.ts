import { EXPONENTIAL } from '../program.js';
import { defineKernel } from '../record.js';
import {
  inLengthscales,
  squaredDistance,
  startLengthscale,
  STATIONARY_OPTIONS,
  type Stationary,
  type StationaryOptions,
} from '../stationary.js';

/**
 * The radial basis function (squared exponential) kernel, for very smooth functions: exp(−r²/2), where r =
 * ‖(x − y) / lengthscale‖₂.
 *
 * @function
 */
export const rbf = defineKernel<Stationary<'rbf'>, StationaryOptions>({
  type: 'rbf',
  options: STATIONARY_OPTIONS,
  defaults: { lengthscale: 1 },
  fitted: ['lengthscale'],
  stationary: true,
  formula:
    ({ lengthscale }, dims) =>
    (a, b) =>
      Math.exp(-squaredDistance(a, b, dims, lengthscale) / 2),
  terms: ({ lengthscale }, dims, extent) => [
    { metric: 'squared', profile: EXPONENTIAL, ...inLengthscales(lengthscale, dims, extent, Math.SQRT1_2) },
  ],
  start: startLengthscale,
});
