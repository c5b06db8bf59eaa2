/** Kernels as immutable plain data, and their constructors. Below, r = ‖(x − y) / lengthscale‖₂. */
import { invalid, show } from '../core/errors.js';
import { LIMITS } from '../core/limits.js';
import * as is from '../core/constraints.js';
import { checkOptions, checkValue, type Constraint } from '../core/options.js';
import { isArrayLike } from '../core/points.js';

/** One number for all the columns read, or one for each. */
export type PerColumn = number | readonly number[];

/** The points passed in are reused between calls: read them, and do not keep them. */
export type KernelFunction = (a: Float64Array, b: Float64Array) => number;

interface Term<Type extends string> {
  readonly type: Type;
  readonly variance: number;
  readonly dims?: readonly number[];
}

interface Stationary<Type extends string> extends Term<Type> {
  readonly lengthscale: PerColumn;
}

export type StationaryKernel =
  | Stationary<'rbf'>
  | Stationary<'laplacian'>
  | (Stationary<'matern'> & { readonly nu: 0.5 | 1.5 | 2.5 })
  | (Stationary<'rationalQuadratic'> & { readonly alpha: number })
  | (Stationary<'periodic'> & { readonly period: PerColumn });

export type DotProductKernel =
  | (Term<'linear'> & { readonly offset: number })
  | (Term<'polynomial'> & { readonly offset: number; readonly degree: number });

export type CustomKernel = Term<'custom'> & { readonly js: KernelFunction; readonly wgsl?: string };
export type LeafKernel = StationaryKernel | DotProductKernel | CustomKernel | Term<'precomputed'>;

export interface CompositeKernel {
  readonly type: 'sum' | 'product';
  readonly kernels: readonly Kernel[];
}

export type Kernel = LeafKernel | CompositeKernel;

export interface KernelOptions {
  /** Multiplies the kernel. Default 1. */
  variance?: number;
  /** The columns that the kernel reads. Default all. */
  dims?: ArrayLike<number>;
}

export interface StationaryOptions extends KernelOptions {
  /** One number, or one for each column read. Default 1. */
  lengthscale?: number | ArrayLike<number>;
}

const perColumn = is.either(is.positive, is.arrayOf(is.positive));
const common = { variance: is.nonNegative, dims: is.arrayOf(is.wholeNumber(0)) };
const stationary = { lengthscale: perColumn, ...common };
const degree = is.number('a whole number from 1 to 64', (n) => Number.isInteger(n) && n >= 1 && n <= 64);

/** For each type of leaf, the constraints of its options and their defaults. */
const LEAVES: Record<LeafKernel['type'], [Record<string, Constraint>, object]> = {
  rbf: [stationary, { lengthscale: 1 }],
  laplacian: [stationary, { lengthscale: 1 }],
  matern: [
    { nu: is.oneOf(0.5, 1.5, 2.5), ...stationary },
    { nu: 1.5, lengthscale: 1 },
  ],
  rationalQuadratic: [
    { alpha: is.positive, ...stationary },
    { alpha: 1, lengthscale: 1 },
  ],
  periodic: [
    { period: perColumn, ...stationary },
    { period: 1, lengthscale: 1 },
  ],
  linear: [{ offset: is.nonNegative, ...common }, { offset: 0 }],
  polynomial: [
    { degree, offset: is.nonNegative, ...common },
    { degree: 2, offset: 0 },
  ],
  custom: [{ js: is.ofType('function'), wgsl: is.ofType('string'), ...common }, {}],
  precomputed: [{ variance: is.nonNegative }, {}],
};

type LeafOf<Type> = Extract<LeafKernel, { type: Type }>;

function leaf<Type extends LeafKernel['type']>(type: Type, options: object | undefined): LeafOf<Type> {
  const [constraints, defaults] = LEAVES[type];
  const given = checkOptions(options as Record<string, unknown>, constraints, type);
  if (type === 'custom') checkValue(given.js, constraints.js, 'customKernel: js');
  for (const [key, value] of Object.entries(given)) {
    if (isArrayLike(value)) given[key] = Object.freeze(Array.from(value));
  }
  return Object.freeze({ type, ...defaults, variance: 1, ...given }) as LeafOf<Type>;
}

/** exp(−r²/2) */
export function rbf(options?: StationaryOptions): LeafOf<'rbf'> {
  return leaf('rbf', options);
}

/** e^(−r), (1 + √3 r) e^(−√3 r) or (1 + √5 r + 5r²/3) e^(−√5 r), for nu 0.5, 1.5 (the default) or 2.5. */
export function matern(options?: StationaryOptions & { nu?: 0.5 | 1.5 | 2.5 }): LeafOf<'matern'> {
  return leaf('matern', options);
}

/** (1 + r²/(2 alpha))^(−alpha); alpha defaults to 1. */
export function rationalQuadratic(
  options?: StationaryOptions & { alpha?: number },
): LeafOf<'rationalQuadratic'> {
  return leaf('rationalQuadratic', options);
}

/** exp(−‖(x − y) / lengthscale‖₁) */
export function laplacian(options?: StationaryOptions): LeafOf<'laplacian'> {
  return leaf('laplacian', options);
}

/** exp(−2 Σⱼ sin²(π (xⱼ − yⱼ) / period) / lengthscale²); period defaults to 1. */
export function periodic(
  options?: StationaryOptions & { period?: number | ArrayLike<number> },
): LeafOf<'periodic'> {
  return leaf('periodic', options);
}

/** x·y + offset; offset defaults to 0. */
export function linear(options?: KernelOptions & { offset?: number }): LeafOf<'linear'> {
  return leaf('linear', options);
}

/** (x·y + offset)^degree; degree defaults to 2 and offset to 0. */
export function polynomial(
  options?: KernelOptions & { degree?: number; offset?: number },
): LeafOf<'polynomial'> {
  return leaf('polynomial', options);
}

/**
 * `js(a, b)` on two points. To run on a GPU too, `wgsl` gives the same function: an expression or a function
 * body over `a` and `b`, each an `array<f32, D>`.
 */
export function customKernel(options: KernelOptions & { js: KernelFunction; wgsl?: string }): CustomKernel {
  return leaf('custom', options);
}

/** The points are the rows of the kernel matrix itself. */
export function precomputed(options?: { variance?: number }): LeafOf<'precomputed'> {
  return leaf('precomputed', options);
}

export function sum(...kernels: Kernel[]): CompositeKernel {
  return readKernel({ type: 'sum', kernels }) as CompositeKernel;
}

export function product(...kernels: Kernel[]): CompositeKernel {
  return readKernel({ type: 'product', kernels }) as CompositeKernel;
}

/** A checked, frozen copy of a kernel, which may have come through JSON or been written by hand. */
export function readKernel(kernel: unknown): Kernel {
  let terms = 0;
  function read(value: unknown, depth: number): Kernel {
    if (typeof value !== 'object' || value === null || !('type' in value)) {
      throw invalid(`the kernel is ${show(value)}; make one with rbf(), matern() or the like.`);
    }
    const { type, ...options } = value as { type: unknown; kernels?: unknown };
    if (type === 'sum' || type === 'product') {
      const parts = {
        expected: 'at least one kernel',
        test: (v: unknown) => Array.isArray(v) && v.length > 0,
      };
      checkOptions(options, { kernels: parts }, type);
      checkValue(options.kernels, parts, `${type}: kernels`);
      if (depth >= LIMITS.kernelDepth) throw invalid(`the kernel nests deeper than the limit of ${depth}.`);
      const kernels = Array.from(options.kernels as unknown[], (part) => read(part, depth + 1));
      return Object.freeze({ type, kernels: Object.freeze(kernels) });
    }
    checkValue(type, is.oneOf(...Object.keys(LEAVES), 'sum', 'product'), "the kernel's type");
    if (++terms > LIMITS.kernelTerms)
      throw invalid(`the kernel has over ${LIMITS.kernelTerms} terms, the limit.`);
    if (type === 'precomputed' && depth > 0) {
      throw invalid('precomputed() cannot be part of a sum or product; combine the matrices yourself.');
    }
    return leaf(type as LeafKernel['type'], options);
  }
  return read(kernel, 0);
}
