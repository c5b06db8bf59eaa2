import type { Precision } from '../core/matrix.js';

/** What rounding does to residuals. Each figure is relative to the largest diagonal entry of K. */
export interface Rounding {
  unit: number;
  /** A residual at or below this is rounding noise, and its row is never a pivot. */
  floor: number;
  /**
   * Added to a pivot's residual by every rule but plain greedy. A pivot much smaller than the largest residual
   * magnifies its own rounding error. With the shift that error leaves residuals too large, which later pivots
   * mend, instead of negative, which nothing can. It is below the floor, so a pivot's duplicates still drop out.
   */
  shift: number;
  /** A residual below minus this is no rounding error: the kernel is not positive semidefinite. */
  indefinite: number;
}

/** The f32 floor is just under the default tolerance of 1e-6, so that the tolerance can be met. */
export const ROUNDING: Record<Precision, Rounding> = {
  f32: { unit: 2 ** -24, floor: 16 * 2 ** -24, shift: 8 * 2 ** -24, indefinite: 1e-3 },
  f64: { unit: 2 ** -53, floor: 256 * 2 ** -53, shift: 64 * 2 ** -53, indefinite: 1e-6 },
};
