import * as is from '../../core/constraints.js';
import { IDENTITY, type KernelFunction } from '../program.js';
import { COMMON_OPTIONS, defineKernel, type Formula, type KernelOptions, type Leaf } from '../record.js';

/** A kernel made by {@link customKernel}. */
export interface CustomKernel extends Leaf<'custom'> {
  /** The kernel in JavaScript. */
  readonly js: KernelFunction;
  /** The same kernel in WGSL, if it was given. */
  readonly wgsl?: string;
}

/** @inline */
type Options = KernelOptions & {
  /** The kernel in JavaScript. */
  js: KernelFunction;
  /** The same kernel in WGSL. Default: none, so the kernel runs only on the CPU. */
  wgsl?: string;
};

function formula({ js }: CustomKernel, dims: readonly number[]): Formula {
  const [u, v] = [new Float64Array(dims.length), new Float64Array(dims.length)];
  return (a, b) => {
    dims.forEach((column, j) => ((u[j] = a[column]), (v[j] = b[column])));
    const value = js(u, v);
    return typeof value === 'number' ? value : NaN;
  };
}

/**
 * A kernel of your own, which must be symmetric and positive semidefinite. `js(a, b)` gives its value for two
 * points. That function runs on the calling thread, so it is far slower than a built-in kernel.
 *
 * To run on a GPU, also give `wgsl`: the same function as an expression or a function body over `a` and `b`,
 * each an `array<f32, D>`. It sees your coordinates rounded to f32, and not centred. The two versions are
 * compared on a few points, and a mismatch or a compiler's message is `invalid-input`. `wgsl` is code, so
 * never build it from text that you do not trust.
 *
 * A model with a custom kernel has no gradients, and cannot be saved.
 *
 * @example
 * ```js
 * import { customKernel, kernelMatrix } from 'pivchol';
 *
 * const brownian = customKernel({ js: (a, b) => Math.min(a[0], b[0]), wgsl: 'min(a[0], b[0])' });
 * console.log(kernelMatrix([2], [5], brownian).data[0]); // → 2
 * ```
 * @function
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
