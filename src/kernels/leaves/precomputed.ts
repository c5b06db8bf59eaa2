import * as is from '../../core/constraints.js';
import { IDENTITY } from '../program.js';
import { defineKernel, type Formula, type Leaf } from '../record.js';

const entry: Formula = (a, _, j) => a[j];

/** The points are the rows of the kernel matrix itself. */
export const precomputed = defineKernel<Leaf<'precomputed'>, { variance?: number }>({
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
