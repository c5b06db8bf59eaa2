import * as is from '../../core/constraints.js';
import { dotFormula, dotStart, dotTerm } from '../dot-product.js';
import { COMMON_OPTIONS, defineKernel, type KernelOptions, type Leaf } from '../record.js';

/** A kernel made by {@link linear}. */
export interface LinearKernel extends Leaf<'linear'> {
  /** What is added to the dot product. */
  readonly offset: number;
}

/**
 * The linear kernel, for straight-line trends: x·y + offset.
 *
 * @function
 */
export const linear = defineKernel<
  LinearKernel,
  KernelOptions & {
    /** What is added to the dot product. It must be at least 0. Default 0. */
    offset?: number;
  }
>({
  type: 'linear',
  options: { offset: is.nonNegative, ...COMMON_OPTIONS },
  defaults: { offset: 0 },
  fitted: ['offset'],
  formula: ({ offset }, dims) => dotFormula(offset, 1, dims),
  terms: ({ offset }, dims, extent) => [dotTerm(offset, 1, dims, extent)],
  start: ({ offset }, guess) => dotStart(offset, 1, guess),
});
