import * as is from '../../core/constraints.js';
import { dotFormula, dotStart, dotTerm } from '../dot-product.js';
import { COMMON_OPTIONS, defineKernel, type KernelOptions, type Leaf } from '../record.js';

export interface PolynomialKernel extends Leaf<'polynomial'> {
  readonly degree: number;
  readonly offset: number;
}

/** (x·y + offset)^degree; degree defaults to 2 and offset to 0. */
export const polynomial = defineKernel<
  PolynomialKernel,
  KernelOptions & { degree?: number; offset?: number }
>({
  type: 'polynomial',
  options: {
    degree: is.number('a whole number from 1 to 64', (n) => Number.isInteger(n) && n >= 1 && n <= 64),
    offset: is.nonNegative,
    ...COMMON_OPTIONS,
  },
  defaults: { degree: 2, offset: 0 },
  fitted: ['offset'],
  formula: ({ offset, degree }, dims) => dotFormula(offset, degree, dims),
  terms: ({ offset, degree }, dims, extent) => [dotTerm(offset, degree, dims, extent)],
  start: ({ offset, degree }, guess) => dotStart(offset, degree, guess),
});
