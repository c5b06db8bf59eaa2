import * as is from '../../core/constraints.js';
import type { Profile } from '../program.js';
import { defineKernel } from '../record.js';
import {
  inLengthscales,
  squaredDistance,
  startLengthscale,
  STATIONARY_OPTIONS,
  type Stationary,
  type StationaryOptions,
} from '../stationary.js';

/** A kernel made by {@link rationalQuadratic}. */
export interface RationalQuadraticKernel extends Stationary<'rationalQuadratic'> {
  /** The shape. The larger it is, the nearer the kernel comes to {@link rbf}. */
  readonly alpha: number;
}

/** (1 + s)^(−alpha) */
const RATIONAL: Profile = {
  name: 'rational',
  value: (s, alpha) => Math.exp(-alpha * Math.log1p(s)),
  slope: (s, value, alpha) => (-alpha * value) / (1 + s),
  byExponent: (s, value, alpha) => -alpha * Math.log1p(s) * value,
};

/**
 * The rational quadratic kernel, a mixture of RBFs of many lengthscales: (1 + r²/(2 alpha))^(−alpha), where r
 * = ‖(x − y) / lengthscale‖₂.
 *
 * @function
 */
export const rationalQuadratic = defineKernel<
  RationalQuadraticKernel,
  StationaryOptions & {
    /** The shape, above 0. The larger it is, the nearer the kernel comes to an RBF. Default 1. */
    alpha?: number;
  }
>({
  type: 'rationalQuadratic',
  options: { alpha: is.positive, ...STATIONARY_OPTIONS },
  defaults: { alpha: 1, lengthscale: 1 },
  fitted: ['lengthscale', 'alpha'],
  stationary: true,
  formula:
    ({ alpha, lengthscale }, dims) =>
    (a, b) =>
      Math.exp(-alpha * Math.log1p(squaredDistance(a, b, dims, lengthscale) / (2 * alpha))),
  terms({ alpha, lengthscale }, dims, extent) {
    const { features, span } = inLengthscales(lengthscale, dims, extent, (2 * alpha) ** -0.5);
    for (const { derivatives } of features) derivatives?.push({ by: 'alpha', factor: -0.5 });
    return [{ metric: 'squared', profile: RATIONAL, exponent: alpha, exponentBy: 'alpha', features, span }];
  },
  start: startLengthscale,
});
