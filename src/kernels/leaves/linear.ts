import * as is from '../../core/constraints.js';
import { dotFormula, dotStart, dotTerm } from '../dot-product.js';
import { COMMON_OPTIONS, defineKernel, type KernelOptions, type Leaf } from '../record.js';

export interface LinearKernel extends Leaf<'linear'> {
  readonly offset: number;
}

/** x·y + offset; offset defaults to 0. */
export const linear = defineKernel<LinearKernel, KernelOptions & { offset?: number }>({
  type: 'linear',
  options: { offset: is.nonNegative, ...COMMON_OPTIONS },
  defaults: { offset: 0 },
  fitted: ['offset'],
  formula: ({ offset }, dims) => dotFormula(offset, 1, dims),
  terms: ({ offset }, dims, extent) => [dotTerm(offset, 1, dims, extent)],
  start: ({ offset }, guess) => dotStart(offset, 1, guess),
});
