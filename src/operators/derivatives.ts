/**
 * One row of a kernel matrix at a time, in f64, and its derivatives in reverse mode. `forward(i)` gives k(xᵢ, xⱼ) for
 * j ≤ i. `backward(i, w)` then adds Σⱼ wⱼ ∂k(xᵢ, xⱼ)/∂θ to the gradient, where each θ is the logarithm of a
 * hyperparameter.
 */
import { rowsOf, transpose, type Floats, type Matrix } from '../core/matrix.js';
import { compile, type Dependencies, type Numbering } from '../kernels/compile.js';
import type { Kernel } from '../kernels/kernel.js';
import { metric, times, type Expression, type Term } from '../kernels/program.js';
import { dot } from '../linalg/vector.js';

export interface Differentiable {
  forward(i: number): Float64Array;
  backward(i: number, weights: Float64Array): void;
}

export function differentiable(
  kernel: Kernel,
  x: Matrix,
  derivatives: Numbering,
  gradient: Float64Array,
): Differentiable {
  const program = compile({ kind: 'kernel', kernel }, x, { precision: 'f64', javascript: true, derivatives });
  const features = program.embed(x);
  const dependencies = [...program.dependencies];
  const visit = (node: Expression): Differentiable =>
    'operands' in node
      ? composite(node.operator, node.operands.map(visit), x.shape[0])
      : term(node, dependencies.shift() as Dependencies, features, gradient);
  return visit(times(program.expression, program.scale));
}

function composite(operator: '+' | '*', parts: Differentiable[], n: number): Differentiable {
  const [values, passed] = [new Float64Array(n), new Float64Array(n)];
  let rows: Float64Array[] = [];
  return {
    forward(i) {
      rows = parts.map((part) => part.forward(i));
      values.fill(operator === '+' ? 0 : 1, 0, i + 1);
      for (const k of rows)
        for (let j = 0; j <= i; j++) values[j] = operator === '+' ? values[j] + k[j] : values[j] * k[j];
      return values;
    },
    backward(i, weights) {
      parts.forEach((part, p) => {
        if (operator === '+') return part.backward(i, weights);
        passed.set(weights.subarray(0, i + 1));
        for (const k of rows.filter((_, other) => other !== p))
          for (let j = 0; j <= i; j++) passed[j] *= k[j];
        part.backward(i, passed);
      });
    },
  };
}

/** What one feature f adds to a metric s, and Σⱼ wⱼ ∂s for a change t in it. */
interface Metric {
  add(f: Floats, i: number, s: Float64Array): void;
  change(f: Floats, t: Floats, i: number, w: Float64Array): number;
}

const METRICS: Partial<Record<Term['metric'], Metric>> = {
  squared: {
    add(f, i, s) {
      for (let j = 0, own = f[i]; j <= i; j++) s[j] += (own - f[j]) * (own - f[j]);
    },
    change(f, t, i, w) {
      let sum = 0;
      for (let j = 0, fi = f[i], ti = t[i]; j < i; j++) sum += w[j] * (fi - f[j]) * (ti - t[j]);
      return 2 * sum;
    },
  },
  absolute: {
    add(f, i, s) {
      for (let j = 0; j <= i; j++) s[j] += Math.abs(f[i] - f[j]);
    },
    change(f, t, i, w) {
      let sum = 0;
      for (let j = 0; j < i; j++) sum += w[j] * Math.sign(f[i] - f[j]) * (t[i] - t[j]);
      return sum;
    },
  },
  inner: {
    add(f, i, s) {
      for (let j = 0; j <= i; j++) s[j] += f[i] * f[j];
    },
    change: (f, t, i, w) => f[i] * dot(w, t, i + 1) + t[i] * dot(w, f, i + 1),
  },
};

function term(
  own: Term,
  dependencies: Dependencies,
  features: Matrix,
  gradient: Float64Array,
): Differentiable {
  const { profile, weight, exponent, start, width } = own;
  const [n] = features.shape;
  const byFeature = METRICS[own.metric];
  const [points, columns] = byFeature ? [[], rowsOf(transpose(features))] : [rowsOf(features), []];
  const [s, values, slopes] = [new Float64Array(n), new Float64Array(n), new Float64Array(n)];
  return {
    forward(i) {
      s.fill(0, 0, i + 1);
      if (byFeature) for (let f = start; f < start + width; f++) byFeature.add(columns[f], i, s);
      else for (let j = 0; j <= i; j++) s[j] = metric(own, points[i], points[j]);
      for (let j = 0; j <= i; j++) values[j] = weight * profile.value(s[j], exponent);
      return values;
    },
    backward(i, weights) {
      if (weight === 0) return;
      for (const parameter of dependencies.weight) gradient[parameter] += dot(weights, values, i + 1);
      for (const parameter of dependencies.exponent) {
        for (let j = 0; j <= i; j++)
          gradient[parameter] +=
            weights[j] * weight * (profile.byExponent?.(s[j], values[j] / weight, exponent) ?? 0);
      }
      if (!byFeature) return;
      for (let j = 0; j <= i; j++)
        slopes[j] = weights[j] * weight * profile.slope(s[j], values[j] / weight, exponent);
      for (const { parameter, feature, tangent, factor } of dependencies.features)
        gradient[parameter] += factor * byFeature.change(columns[feature], columns[tangent], i, slopes);
    },
  };
}
