/**
 * Compiles a kernel, for one set of points and one precision, to an expression and a map from points to its
 * features. Everything that needs f64 happens here, before rounding: centring, scaling, the phase of a
 * periodic axis, and taking out a scale so that a backend sees values of order 1 whatever the variance.
 */
import { invalid } from '../core/errors.js';
import { row, rowRange, zeros, type Floats, type Matrix, type Precision } from '../core/matrix.js';
import { formula, nonFiniteKernel } from './formulas.js';
import type { CustomKernel, DotProductKernel, Kernel, LeafKernel, StationaryKernel } from './kernel.js';
import { evaluate, type Expression, type Term } from './program.js';
import { at, columnsRead, isComposite } from './structure.js';

/** What a backend is asked to compute for a pair of points: a kernel, or a squared distance. */
export type PairFunction = { kind: 'kernel'; kernel: Kernel } | { kind: 'distance'; kernel?: Kernel };

export interface Program {
  expression: Expression;
  /** The true value is `scale` times the expression's. */
  scale: number;
  width: number;
  embed(points: Matrix): Matrix;
}

export interface Target {
  precision: Precision;
  /** Whether a custom kernel runs as JavaScript, which is owed the caller's exact coordinates. */
  javascript: boolean;
}

/** Rounding a feature this large to f32 moves a kernel value by about 1e-6, so a low-order part is added. */
const ONE_PART_SPAN = 32;
/** Past this many lengthscales from the centre, even two parts cannot place a point. */
const WIDEST_SPAN = { f32: 2 ** 36, f64: 1e100 };
/** New points are clamped here, which is still far from every training point, so that squares stay finite. */
const FAR = { f32: 1e16, f64: 1e140 };

const RUN = 256;

const STATIONARY_PROFILES = { 0.5: 'matern12', 1.5: 'matern32', 2.5: 'matern52' } as const;

/** Fills in some of the features of a run of points that starts at row `first`. */
type Writer = (points: Matrix, features: Matrix, first: number) => void;
type Scaled = { expression: Expression; scale: number };

export function compile(pair: PairFunction, x: Matrix, target: Target): Program {
  const compiler = new Compiler(x, target);
  const { kernel } = pair;
  let root = kernel ? compiler.kernel(kernel) : compiler.euclidean();
  if (kernel && pair.kind === 'distance') root = compiler.kernelDistance(root.expression, root.scale);
  if (!Number.isFinite(root.scale)) {
    throw invalid("the kernel's values overflow a 64-bit float; rescale the points or lower the variance.");
  }
  const { width, writers } = compiler;
  return {
    expression: root.expression,
    scale: root.scale || 1,
    width,
    embed: embedder(writers, width, target),
  };
}

/** Built apart from the compiler, so that a program does not keep the training points alive. */
function embedder(writers: Writer[], width: number, { precision }: Target): Program['embed'] {
  return (points) => {
    const features = zeros(points.shape[0], width, precision);
    // Each writer makes a strided pass, so they take turns on runs that stay in the cache.
    for (let first = 0; first < points.shape[0]; first += RUN) {
      const [from, to] = [rowRange(points, first, first + RUN), rowRange(features, first, first + RUN)];
      for (const write of writers) write(from, to, first);
    }
    return features;
  };
}

class Compiler {
  readonly writers: Writer[] = [];
  width = 0;

  constructor(
    private readonly x: Matrix,
    private readonly target: Target,
  ) {}

  /** Every expression returned has a diagonal of at most 1. */
  kernel(kernel: Kernel): Scaled {
    if (!isComposite(kernel)) {
      const { expression, scale } = this.leaf(kernel);
      return { expression: times(expression, kernel.variance > 0 ? 1 : 0), scale: scale * kernel.variance };
    }
    const parts = kernel.kernels.map((part) => this.kernel(part));
    if (kernel.type === 'product') {
      const scale = parts.reduce((product, part) => product * part.scale, 1);
      return { expression: { operator: '*', operands: parts.map((part) => part.expression) }, scale };
    }
    const scale = parts.reduce((sum, part) => sum + part.scale, 0);
    const operands = parts.map((part) => times(part.expression, part.scale / (scale || 1)));
    return { expression: { operator: '+', operands }, scale };
  }

  euclidean(): Scaled {
    const { centres, radii } = extent(this.x);
    const radius = radii.reduce((a, b) => Math.max(a, b)) || 1;
    const term = this.term('squared', 'identity', centres.length, 1);
    centres.forEach((centre, j) => this.writers.push(affine(term, j, j, centre, 1 / radius, Infinity)));
    return { expression: term, scale: radius * radius };
  }

  /** ‖φ(a) − φ(b)‖² = k(a, a) + k(b, b) − 2 k(a, b) */
  kernelDistance(kernel: Expression, scale: number): Scaled {
    const norms = this.term('norms', 'identity', 1, 1);
    this.writers.push(diagonalWriter(kernel, norms.start));
    return { expression: { operator: '+', operands: [norms, times(kernel, -2)] }, scale };
  }

  private term(metric: Term['metric'], profile: Term['profile'], width: number, parts: number): Term {
    const term = { metric, profile, start: this.width, width, parts, weight: 1, exponent: 0 };
    this.width += width * parts;
    if (metric === 'lookup' || metric === 'custom') this.writers.push(rowWriter(this.width++));
    return term;
  }

  private leaf(kernel: LeafKernel): Scaled {
    const dims = columnsRead(kernel, this.x.shape[1]);
    if ('lengthscale' in kernel) return { expression: this.stationary(kernel, dims), scale: 1 };
    if ('offset' in kernel) return this.dotProduct(kernel, dims);
    const scale = largestDiagonal(kernel, this.x) || 1;
    if (kernel.type === 'custom') return { expression: times(this.custom(kernel, dims), 1 / scale), scale };
    const term = this.term('lookup', 'identity', dims.length, 1);
    this.writers.push(matrixWriter(1 / scale, FAR[this.target.precision]));
    return { expression: term, scale };
  }

  private stationary(kernel: StationaryKernel, dims: readonly number[]): Term {
    const { precision } = this.target;
    const { centres, radii } = extent(this.x);
    const reach = (j: number): number => (kernel.type === 'periodic' ? 1 : radii[dims[j]]);
    const span = dims.reduce((most, _, j) => Math.max(most, reach(j) / at(kernel.lengthscale, j)), 0);
    if (!(span <= WIDEST_SPAN[precision])) {
      throw invalid(
        `${kernel.type}: the points span ${(2 * span).toPrecision(2)} lengthscales, more than ${precision} can ` +
          `resolve; use a longer lengthscale${precision === 'f32' ? " or precision: 'f64'" : ''}.`,
      );
    }
    const parts = precision === 'f32' && span > ONE_PART_SPAN ? 2 : 1;
    const [profile, gain] = profileOf(kernel);
    const width = dims.length * (kernel.type === 'periodic' ? 2 : 1);
    const term = this.term(kernel.type === 'laplacian' ? 'absolute' : 'squared', profile, width, parts);
    if (kernel.type === 'rationalQuadratic') term.exponent = kernel.alpha;
    dims.forEach((column, j) => {
      const factor = gain / at(kernel.lengthscale, j);
      this.writers.push(
        kernel.type === 'periodic'
          ? circle(term, 2 * j, column, at(kernel.period, j), factor)
          : affine(term, j, column, centres[column], factor, FAR[precision]),
      );
    });
    return term;
  }

  /** The offset becomes one more feature, the same for every point. */
  private dotProduct(kernel: DotProductKernel, dims: readonly number[]): Scaled {
    const norm = largestDiagonal({ type: 'linear', offset: kernel.offset, variance: 1, dims }, this.x) || 1;
    const term = this.term('inner', 'power', dims.length + 1, 1);
    term.exponent = kernel.type === 'linear' ? 1 : kernel.degree;
    dims.forEach((column, j) => this.writers.push(affine(term, j, column, 0, norm ** -0.5, Infinity)));
    this.writers.push(constantWriter(term.start + dims.length, Math.sqrt(kernel.offset / norm)));
    return { expression: term, scale: norm ** term.exponent };
  }

  /** Three f32 parts hold an f64 exactly. */
  private custom(kernel: CustomKernel, dims: readonly number[]): Term {
    const parts = this.target.javascript && this.target.precision === 'f32' ? 3 : 1;
    const term = this.term('custom', 'identity', dims.length, parts);
    dims.forEach((column, j) => this.writers.push(affine(term, j, column, 0, 1, Infinity)));
    return { ...term, custom: kernel };
  }
}

/** The profile, and the factor on each feature that leaves the profile free of constants. */
function profileOf(kernel: StationaryKernel): [Term['profile'], number] {
  if (kernel.type === 'matern') return [STATIONARY_PROFILES[kernel.nu], Math.sqrt(2 * kernel.nu)];
  if (kernel.type === 'rationalQuadratic') return ['rational', (2 * kernel.alpha) ** -0.5];
  return ['exponential', kernel.type === 'laplacian' ? 1 : Math.SQRT1_2];
}

function times(expression: Expression, factor: number): Expression {
  if (!('operands' in expression)) return { ...expression, weight: expression.weight * factor };
  const { operator, operands } = expression;
  return {
    operator,
    operands: operands.map((part, i) => (operator === '+' || i === 0 ? times(part, factor) : part)),
  };
}

/** The middle and half the range of each column. */
function extent({ data, shape: [rows, columns] }: Matrix): { centres: Float64Array; radii: Float64Array } {
  const low = new Float64Array(columns).fill(Infinity);
  const high = new Float64Array(columns).fill(-Infinity);
  for (let first = 0; first < rows; first += RUN) {
    const end = Math.min(first + RUN, rows) * columns;
    for (let j = 0; j < columns; j++) {
      let least = low[j];
      let most = high[j];
      for (let k = first * columns + j; k < end; k += columns) {
        if (data[k] < least) least = data[k];
        if (data[k] > most) most = data[k];
      }
      low[j] = least;
      high[j] = most;
    }
  }
  return {
    centres: low.map((least, j) => least / 2 + high[j] / 2),
    radii: low.map((least, j) => high[j] / 2 - least / 2),
  };
}

/** The largest |k(x, x)| at unit variance. */
function largestDiagonal(kernel: LeafKernel, x: Matrix): number {
  const k = formula({ ...kernel, variance: 1 }, x.shape[1]);
  let largest = 0;
  for (let i = 0; i < x.shape[0]; i++) {
    const value = k(row(x, i), row(x, i), i);
    if (!Number.isFinite(value)) throw nonFiniteKernel(value, i);
    largest = Math.max(largest, Math.abs(value));
  }
  return largest;
}

/** Stores a value as the term's parts: each takes what rounding left of the one before. */
function put(data: Floats, index: number, { width, parts }: Term, value: number): void {
  data[index] = value;
  for (let part = 1; part < parts; part++, index += width) data[index + width] = value -= data[index];
}

function affine(term: Term, j: number, column: number, centre: number, factor: number, far: number): Writer {
  return ({ data, shape: [rows, columns] }, { data: features, shape: [, width] }) => {
    putAffine(
      data.subarray(column),
      columns,
      rows,
      centre,
      factor,
      far,
      features.subarray(term.start + j),
      width,
      term,
    );
  };
}

/** Apart from its closure, whose variables an engine would reload for every row. */
function putAffine(
  x: Floats,
  from: number,
  rows: number,
  centre: number,
  factor: number,
  far: number,
  out: Floats,
  to: number,
  term: Term,
): void {
  const split = term.parts > 1;
  for (let i = 0; i < rows; i++) {
    let value = (x[i * from] - centre) * factor;
    if (Math.abs(value) > far) value = Math.sign(value) * far;
    if (split) put(out, i * to, term, value);
    else out[i * to] = value;
  }
}

/** A periodic axis is an RBF on the cosine and sine of its phase, so no backend needs a sine. */
function circle(term: Term, j: number, column: number, period: number, radius: number): Writer {
  return ({ data, shape: [rows, columns] }, { data: features, shape: [, width] }) => {
    for (let i = 0; i < rows; i++) {
      const phase = (2 * Math.PI * (data[i * columns + column] % period)) / period;
      put(features, i * width + term.start + j, term, radius * Math.cos(phase));
      put(features, i * width + term.start + j + 1, term, radius * Math.sin(phase));
    }
  };
}

function matrixWriter(factor: number, far: number): Writer {
  return ({ data, shape: [rows, columns] }, { data: features, shape: [, width] }) => {
    for (let i = 0; i < rows; i++) {
      for (let j = 0; j < columns; j++) {
        features[i * width + j] = Math.max(-far, Math.min(far, data[i * columns + j] * factor));
      }
    }
  };
}

function featureWriter(
  feature: number,
  value: (features: Matrix, i: number, first: number) => number,
): Writer {
  return (_, features, first) => {
    const [rows, width] = features.shape;
    for (let i = 0; i < rows; i++) features.data[i * width + feature] = value(features, i, first);
  };
}

function constantWriter(feature: number, value: number): Writer {
  return featureWriter(feature, () => value);
}

function rowWriter(feature: number): Writer {
  return featureWriter(feature, (_, i, first) => first + i);
}

function diagonalWriter(kernel: Expression, feature: number): Writer {
  return featureWriter(feature, (features, i) => evaluate(kernel, row(features, i), row(features, i)));
}
