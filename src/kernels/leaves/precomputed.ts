import * as is from '../../core/constraints.js';
import { IDENTITY } from '../program.js';
import { defineKernel, type Formula, type Leaf } from '../record.js';

const entry: Formula = (a, _, j) => a[j];

/**
 * Says that you have the kernel matrix already: pass that N × N matrix in place of the points. It cannot be
 * part of a sum or a product, and {@link fitGP} refuses it, because it has no values for new points.
 *
 * @function
 */
export const precomputed = defineKernel<
  Leaf<'precomputed'>,
  {
    /** Multiplies the matrix. Default 1. */
    variance?: number;
  }
>({
  type: 'precomputed',
  options: { variance: is.nonNegative },
  defaults: {},
  fitted: [],
  userDefined: true,
  formula: () => entry,
  terms(_, dims, extent) {
    const scale = extent.largest(entry);
    const features = dims.map((column) => ({ column, centre: 0, factor: 1 / scale }));
    return [{ metric: 'lookup', profile: IDENTITY, features, scale }];
  },
});
