/** A kernel's hyperparameters and the noise, as one vector of logarithms. */
import type { Matrix } from '../core/matrix.js';
import type { Kernel, LeafKernel } from '../kernels/kernel.js';
import { at, columnsRead, isComposite, leaves, mapLeaves } from '../kernels/structure.js';
import { moments } from '../linalg/vector.js';

const FITTED = ['variance', 'lengthscale', 'alpha', 'period', 'offset'] as const;
export type Fitted = (typeof FITTED)[number];

/** One number in the vector. */
export interface Slot {
  /** Which leaf it belongs to, from the left, or −1 for the noise. */
  leaf: number;
  name: Fitted | 'noise';
  /** Its place in a list, or undefined if it is one number for all columns. */
  index?: number;
}

type Numbers = Partial<Record<Fitted, number | readonly number[]>>;

/** A variance or offset of 0 has no logarithm, and stays 0. */
export function slotsOf(kernel: Kernel, fitNoise: boolean): Slot[] {
  const slots = leaves(kernel).flatMap((part, leaf) =>
    FITTED.flatMap((name): Slot[] => {
      const value = (part as Numbers)[name];
      return !value
        ? []
        : typeof value === 'number'
          ? [{ leaf, name }]
          : value.map((_, index) => ({ leaf, name, index }));
    }),
  );
  return fitNoise ? [...slots, { leaf: -1, name: 'noise' }] : slots;
}

export function pack(slots: Slot[], kernel: Kernel, noise: number): Float64Array {
  const parts = leaves(kernel) as Numbers[];
  return Float64Array.from(slots, ({ leaf, name, index = 0 }) =>
    Math.log(name === 'noise' ? noise : at(parts[leaf][name] ?? NaN, index)),
  );
}

/** `template` gives the structure. The noise is undefined if it is not fitted. */
export function unpack(
  slots: Slot[],
  template: Kernel,
  logarithms: Float64Array,
): { kernel: Kernel; noise?: number } {
  let leaf = -1;
  const kernel = mapLeaves(template, (part) => {
    const values: Partial<Record<Slot['name'], number | number[]>> = {};
    leaf++;
    slots.forEach(({ name, index, leaf: owner }, k) => {
      if (owner !== leaf) return;
      if (index === undefined) values[name] = Math.exp(logarithms[k]);
      else ((values[name] ??= []) as number[])[index] = Math.exp(logarithms[k]);
    });
    return { ...part, ...values } as LeafKernel;
  });
  return {
    kernel,
    noise: slots.at(-1)?.name === 'noise' ? Math.exp(logarithms[slots.length - 1]) : undefined,
  };
}

/** The spread of each column. A constant one counts as 1. */
export function spreads({ data, shape: [, columns] }: Matrix): number[] {
  return Array.from({ length: columns }, (_, j) => moments(data, j, columns).deviation || 1);
}

/**
 * The same kernel with variances and lengthscales that suit the data: a total variance of `variance`, and points
 * typically about 1 / `reach` lengthscales apart. Each later term of a sum is smaller and shorter than the one before.
 */
export function scaledToData(kernel: Kernel, x: Matrix, variance: number, reach: number): Kernel {
  const spread = spreads(x);
  const visit = (node: Kernel, share: number, length: number): Kernel => {
    if (isComposite(node)) {
      const sum = node.type === 'sum';
      return {
        ...node,
        kernels: node.kernels.map((part, i) =>
          sum
            ? visit(part, share / 10 ** Math.min(i, 3), length / 3 ** Math.min(i, 4))
            : visit(part, i === 0 ? share : 1, length),
        ),
      };
    }
    if (node.variance === 0) return node;
    const dims = columnsRead(node, x.shape[1]);
    if ('offset' in node) {
      const norm = dims.reduce(
        (total, j) => total + spread[j] ** 2 + moments(x.data, j, x.shape[1]).mean ** 2,
        node.offset,
      );
      return { ...node, variance: share / norm ** ('degree' in node ? node.degree : 1) };
    }
    if (!('lengthscale' in node) || node.type === 'periodic') return { ...node, variance: share };
    const each = dims.map(
      (j) => spread[j] * length * (node.type === 'laplacian' ? dims.length : Math.sqrt(dims.length)),
    );
    const shared = Math.sqrt(each.reduce((total, value) => total + value ** 2, 0) / each.length);
    return { ...node, variance: share, lengthscale: typeof node.lengthscale === 'number' ? shared : each };
  };
  return visit(kernel, variance, reach);
}
