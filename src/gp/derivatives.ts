/**
 * One row of a kernel matrix at a time, and its derivatives in reverse mode. `forward(i)` gives k(xᵢ, xⱼ) for j ≤ i.
 * `backward(i, w)` then adds Σⱼ wⱼ ∂k(xᵢ, xⱼ)/∂θ to the gradient, where each θ is the logarithm of a hyperparameter.
 */
import { row, transpose, type Matrix } from '../core/matrix.js';
import { formula, profile } from '../kernels/formulas.js';
import type { DotProductKernel, Kernel, LeafKernel, StationaryKernel } from '../kernels/kernel.js';
import { columnsRead, isComposite } from '../kernels/structure.js';
import { dot } from '../linalg/vector.js';
import { axesOf, type Add } from './axes.js';
import type { Fitted, Slot } from './parameters.js';

export interface Differentiable {
  forward(i: number): Float64Array;
  backward(i: number, weights: Float64Array): void;
}

export function differentiable(
  kernel: Kernel,
  x: Matrix,
  slots: Slot[],
  gradient: Float64Array,
): Differentiable {
  let count = 0;
  const visit = (node: Kernel): Differentiable => {
    if (isComposite(node)) return composite(node.type, node.kernels.map(visit), x.shape[0]);
    const leaf = count++;
    const first = (name: Fitted): number =>
      slots.findIndex((slot) => slot.leaf === leaf && slot.name === name);
    const places = {
      variance: first('variance'),
      lengthscale: first('lengthscale'),
      alpha: first('alpha'),
      period: first('period'),
      offset: first('offset'),
    };
    const add: Add = (name, value, j = 0) => {
      if (places[name] >= 0)
        gradient[places[name] + (slots[places[name]].index === undefined ? 0 : j)] += value;
    };
    return 'lengthscale' in node ? stationary(node, x, add) : byFormula(node, x, add);
  };
  return visit(kernel);
}

function composite(type: 'sum' | 'product', parts: Differentiable[], n: number): Differentiable {
  const [values, passed] = [new Float64Array(n), new Float64Array(n)];
  let rows: Float64Array[] = [];
  return {
    forward(i) {
      rows = parts.map((part) => part.forward(i));
      values.fill(type === 'sum' ? 0 : 1, 0, i + 1);
      for (const k of rows)
        for (let j = 0; j <= i; j++) values[j] = type === 'sum' ? values[j] + k[j] : values[j] * k[j];
      return values;
    },
    backward(i, weights) {
      parts.forEach((part, p) => {
        if (type === 'sum') return part.backward(i, weights);
        passed.set(weights.subarray(0, i + 1));
        for (const k of rows.filter((_, other) => other !== p))
          for (let j = 0; j <= i; j++) passed[j] *= k[j];
        part.backward(i, passed);
      });
    },
  };
}

/** The kernel is variance × profile(s), and s is a sum of one term for each column. */
function stationary(kernel: StationaryKernel, x: Matrix, add: Add): Differentiable {
  const [n, width] = x.shape;
  const byColumn = transpose(x);
  const axes = axesOf(
    kernel,
    columnsRead(kernel, width).map((column) => Float64Array.from(row(byColumn, column))),
  );
  const [s, values, slopes] = [new Float64Array(n), new Float64Array(n), new Float64Array(n)];
  return {
    forward(i) {
      s.fill(0, 0, i + 1);
      for (const { addTerms } of axes) addTerms(i, s);
      for (let j = 0; j <= i; j++) values[j] = kernel.variance * profile(kernel, s[j]);
      return values;
    },
    backward(i, weights) {
      add('variance', dot(weights, values, i + 1));
      for (let j = 0; j <= i; j++) slopes[j] = weights[j] * values[j] * logSlope(kernel, s[j]);
      for (const { differentiate } of axes) differentiate(i, slopes, add);
      if (kernel.type !== 'rationalQuadratic') return;
      let sum = 0;
      for (let j = 0; j <= i; j++) {
        const t = s[j] / (2 * kernel.alpha);
        sum += weights[j] * values[j] * (t / (1 + t) - Math.log1p(t));
      }
      add('alpha', kernel.alpha * sum);
    },
  };
}

/** d log profile / ds. Matérn 1/2's is infinite at 0, but there every term of s is 0 and stays 0. */
function logSlope(kernel: StationaryKernel, s: number): number {
  if (kernel.type === 'laplacian') return -1;
  if (kernel.type === 'rationalQuadratic') return -0.5 / (1 + s / (2 * kernel.alpha));
  if (kernel.type !== 'matern') return -0.5;
  const t = Math.sqrt(2 * kernel.nu * s);
  if (kernel.nu === 0.5) return t > 0 ? -0.5 / t : 0;
  return kernel.nu === 1.5 ? -1.5 / (1 + t) : ((-5 / 6) * (1 + t)) / (1 + t + (t * t) / 3);
}

/** Dot-product and custom kernels. A polynomial's derivative by its offset is a polynomial of one degree less. */
function byFormula(kernel: Exclude<LeafKernel, StationaryKernel>, x: Matrix, add: Add): Differentiable {
  const points = Array.from({ length: x.shape[0] }, (_, i) => row(x, i));
  const k = formula(kernel, x.shape[1]);
  const values = new Float64Array(x.shape[0]);
  const byOffset =
    'offset' in kernel && kernel.offset > 0 ? formula(offsetDerivative(kernel), x.shape[1]) : undefined;
  return {
    forward(i) {
      for (let j = 0; j <= i; j++) values[j] = k(points[i], points[j], j);
      return values;
    },
    backward(i, weights) {
      add('variance', dot(weights, values, i + 1));
      for (let j = 0; byOffset && j <= i; j++) add('offset', weights[j] * byOffset(points[i], points[j], j));
    },
  };
}

function offsetDerivative(kernel: DotProductKernel): Kernel {
  const degree = kernel.type === 'linear' ? 1 : kernel.degree;
  return {
    ...kernel,
    type: 'polynomial',
    degree: degree - 1,
    variance: kernel.variance * degree * kernel.offset,
  };
}
