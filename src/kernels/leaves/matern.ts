import * as is from '../../core/constraints.js';
import type { Profile } from '../program.js';
import { defineKernel, PER_COLUMN, type LeafTerm, type PerColumn } from '../record.js';
import {
  inLengthscales,
  squaredDistance,
  startLengthscale,
  STATIONARY_OPTIONS,
  type Stationary,
  type StationaryOptions,
} from '../stationary.js';

/** @inline */
type Smoothness = 0.5 | 1.5 | 2.5;

/** A kernel made by {@link matern}. */
export interface MaternKernel extends Stationary<'matern'> {
  /** The smoothness. */
  readonly nu: Smoothness;
  /** A Matérn 1/2 term that is added to the kernel. */
  readonly rough?: {
    /** The rough term's own lengthscale. */
    readonly lengthscale: PerColumn;
    /** The rough term's variance, as a multiple of the kernel's `variance`. */
    readonly variance: number;
  };
}

/** @inline */
type Options = StationaryOptions & {
  /** The smoothness: 0.5, 1.5 or 2.5, from roughest to smoothest. Default 1.5. */
  nu?: Smoothness;
  /**
   * Adds a Matérn 1/2 term with its own `lengthscale`, whose `variance` is a multiple of the kernel's. Both
   * default to 1. Default: no such term.
   */
  rough?: Pick<StationaryOptions, 'lengthscale' | 'variance'>;
};

/** The cap keeps ∞ × 0 out: e^(−t) is already 0 there. */
function decaying(polynomial: (t: number) => number, s: number): number {
  const t = Math.min(Math.sqrt(s), 1e3);
  return polynomial(t) * Math.exp(-t);
}

const POLYNOMIALS = { 0.5: () => 1, 1.5: (t: number) => 1 + t, 2.5: (t: number) => 1 + t + (t * t) / 3 };

/** Of s = 2 nu r². The first one's slope is infinite at 0, but there every difference is 0 and stays 0. */
const PROFILES: Record<Smoothness, Profile> = {
  0.5: {
    name: 'matern12',
    value: (s) => Math.exp(-Math.sqrt(s)),
    slope: (s, value) => (s > 0 ? -value / (2 * Math.sqrt(s)) : 0),
  },
  1.5: {
    name: 'matern32',
    value: (s) => decaying(POLYNOMIALS[1.5], s),
    slope: (s, value) => -value / (2 + 2 * Math.sqrt(s)),
  },
  2.5: {
    name: 'matern52',
    value: (s) => decaying(POLYNOMIALS[2.5], s),
    slope: (s, value) => (-value * (1 + Math.sqrt(s))) / (6 + 6 * Math.sqrt(s) + 2 * s),
  },
};

/**
 * The Matérn kernel, whose `nu` sets how smooth the functions are. With r = ‖(x − y) / lengthscale‖₂, it is:
 *
 * - e^(−r) for `nu` 0.5
 * - (1 + √3 r) e^(−√3 r) for `nu` 1.5, the default
 * - (1 + √5 r + 5r²/3) e^(−√5 r) for `nu` 2.5
 *
 * @function
 */
export const matern = defineKernel<MaternKernel, Options>({
  type: 'matern',
  options: { nu: is.oneOf(0.5, 1.5, 2.5), ...STATIONARY_OPTIONS },
  defaults: { nu: 1.5, lengthscale: 1 },
  groups: {
    rough: {
      options: { lengthscale: PER_COLUMN, variance: is.nonNegative },
      defaults: { lengthscale: 1, variance: 1 },
    },
  },
  names: { matern: {}, matern12: { nu: 0.5 }, matern32: { nu: 1.5 }, matern52: { nu: 2.5 } },
  fitted: ['lengthscale', 'rough.variance', 'rough.lengthscale'],
  stationary: true,
  formula:
    ({ nu, lengthscale, rough }, dims) =>
    (a, b) =>
      decaying(POLYNOMIALS[nu], 2 * nu * squaredDistance(a, b, dims, lengthscale)) +
      (rough
        ? rough.variance * decaying(POLYNOMIALS[0.5], squaredDistance(a, b, dims, rough.lengthscale))
        : 0),
  terms({ nu, lengthscale, rough }, dims, extent) {
    const term = (order: Smoothness, scale: PerColumn, by?: string): LeafTerm => ({
      metric: 'squared',
      profile: PROFILES[order],
      ...inLengthscales(scale, dims, extent, Math.sqrt(2 * order), by),
    });
    const second = rough?.variance
      ? [
          {
            ...term(0.5, rough.lengthscale, 'rough.lengthscale'),
            scale: rough.variance,
            scaledBy: 'rough.variance',
          },
        ]
      : [];
    return [term(nu, lengthscale), ...second];
  },
  summands: ({ rough, ...smooth }) =>
    rough?.variance
      ? [smooth, { ...smooth, ...rough, nu: 0.5, variance: rough.variance * smooth.variance }]
      : [smooth],
  start(kernel, guess) {
    const smooth = startLengthscale(kernel, guess);
    if (!kernel.rough?.variance) return smooth;
    const rough = { ...startLengthscale(kernel.rough, { ...guess, reach: guess.laterReach }), variance: 1 };
    return { ...smooth, variance: guess.variance / 2, rough };
  },
});
