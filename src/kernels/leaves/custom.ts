import * as is from '../../core/constraints.js';
import { IDENTITY, type KernelFunction } from '../program.js';
import { COMMON_OPTIONS, defineKernel, type Formula, type KernelOptions, type Leaf } from '../record.js';

export interface CustomKernel extends Leaf<'custom'> {
  readonly js: KernelFunction;
  readonly wgsl?: string;
}

type Options = KernelOptions & { js: KernelFunction; wgsl?: string };

function formula({ js }: CustomKernel, dims: readonly number[]): Formula {
  const [u, v] = [new Float64Array(dims.length), new Float64Array(dims.length)];
  return (a, b) => {
    dims.forEach((column, j) => ((u[j] = a[column]), (v[j] = b[column])));
    const value = js(u, v);
    return typeof value === 'number' ? value : NaN;
  };
}

/**
 * `js(a, b)` on two points. To run on a GPU too, `wgsl` gives the same function: an expression or a function
 * body over `a` and `b`, each an `array<f32, D>`.
 */
export const customKernel: (options: Options) => CustomKernel = defineKernel<CustomKernel, Options>({
  type: 'custom',
  options: { js: is.ofType('function'), wgsl: is.ofType('string'), ...COMMON_OPTIONS },
  defaults: {},
  required: ['js'],
  fitted: [],
  userDefined: true,
  formula,
  terms(kernel, dims, extent) {
    const scale = extent.largest(formula(kernel, dims));
    const features = dims.map((column) => ({ column, centre: 0, factor: 1 }));
    return [{ metric: 'custom', profile: IDENTITY, custom: kernel, features, scale, weight: 1 / scale }];
  },
});
