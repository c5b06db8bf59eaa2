/**
 * A kernel in the form that the fast backends run. The host turns each point into features (see
 * embedding.ts); each term of the kernel is then weight × profile(metric(a, b)) on a run of those features.
 */
import type { Floats } from '../core/matrix.js';
import { nonFiniteKernel } from './formulas.js';
import type { CustomKernel } from './kernel.js';

/** The order is shared with the WebAssembly source, which numbers them. */
export const METRICS = ['squared', 'absolute', 'inner', 'lookup', 'norms', 'custom'] as const;
export const PROFILES = [
  'identity',
  'exponential',
  'matern12',
  'matern32',
  'matern52',
  'rational',
  'power',
] as const;

export interface Term {
  /**
   * squared: Σ (a − b)². absolute: Σ |a − b|. inner: Σ a b. norms: a + b, on one feature.
   * lookup: the feature of a that b names, for a precomputed matrix. custom: the user's function.
   * The last two have one more feature after their own, which holds the point's row.
   */
  metric: (typeof METRICS)[number];
  profile: (typeof PROFILES)[number];
  /** The term reads `width` features from `start`. */
  start: number;
  width: number;
  /** Each value is the sum of this many features, `width` apart, from its high-order part to its low. */
  parts: number;
  weight: number;
  /** The exponent of a rational or power profile. */
  exponent: number;
  custom?: CustomKernel;
}

export type Expression = Term | { operator: '+' | '*'; operands: Expression[] };

export function termsOf(expression: Expression): Term[] {
  return 'operands' in expression ? expression.operands.flatMap(termsOf) : [expression];
}

/** The expression on two rows of features, in f64: the value that a backend's own arithmetic approximates. */
export function evaluate(expression: Expression, a: Floats, b: Floats): number {
  if (!('operands' in expression)) return expression.weight * profile(expression, metric(expression, a, b));
  let value = expression.operator === '+' ? 0 : 1;
  for (const operand of expression.operands) {
    const next = evaluate(operand, a, b);
    value = expression.operator === '+' ? value + next : value * next;
  }
  return value;
}

function metric(term: Term, a: Floats, b: Floats): number {
  const { start, width, parts } = term;
  const end = start + width;
  if (term.metric === 'lookup') return a[start + b[end]];
  if (term.metric === 'norms') return a[start] + b[start];
  if (term.custom) return callCustom(term.custom, term, a, b);
  let sum = 0;
  if (term.metric === 'inner') {
    for (let j = start; j < end; j++) sum += a[j] * b[j];
    return sum;
  }
  for (let j = start; j < end; j++) {
    const difference = a[j] - b[j] + (parts > 1 ? a[j + width] - b[j + width] : 0);
    sum += term.metric === 'squared' ? difference * difference : Math.abs(difference);
  }
  return sum;
}

function profile({ profile: name, exponent }: Term, s: number): number {
  if (name === 'identity') return s;
  if (name === 'exponential') return Math.exp(-s);
  if (name === 'rational') return Math.exp(-exponent * Math.log1p(s));
  if (name === 'power') return s ** exponent;
  const t = Math.sqrt(s);
  return (name === 'matern12' ? 1 : name === 'matern32' ? 1 + t : 1 + t + s / 3) * Math.exp(-t);
}

/** The arguments of custom kernels, by their length. Allocating them would cost more than most calls. */
const customPoints: Record<number, Float64Array[]> = {};

function callCustom(kernel: CustomKernel, { start, width, parts }: Term, a: Floats, b: Floats): number {
  const [u, v] = (customPoints[width] ??= [new Float64Array(width), new Float64Array(width)]);
  u.fill(0);
  v.fill(0);
  for (let j = 0; j < parts * width; j++) {
    u[j % width] += a[start + j];
    v[j % width] += b[start + j];
  }
  const value = kernel.js(u, v);
  const rowFeature = start + parts * width;
  if (!Number.isFinite(value)) throw nonFiniteKernel(value, a[rowFeature], b[rowFeature]);
  return value;
}
