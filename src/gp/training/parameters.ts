/** A kernel's hyperparameters and the noise, as one vector of logarithms. */
import type { Matrix } from '../../core/matrix.js';
import type { Numbering } from '../../kernels/compile.js';
import { RECORDS, type Kernel, type LeafKernel } from '../../kernels/kernel.js';
import { at, type Guess, type PerColumn } from '../../kernels/record.js';
import { columnsRead, isComposite, leaves, mapLeaves } from '../../kernels/structure.js';
import { moments } from '../../linalg/vector.js';

/** One number in the vector. */
export interface Parameter {
  /** Which leaf it belongs to, from the left, or −1 for the noise. */
  leaf: number;
  name: string;
  /** Its place in a list, or undefined if it is one number for all columns. */
  index?: number;
}

export function optionOf(leaf: LeafKernel, name: string): PerColumn | undefined {
  return (leaf as unknown as Record<string, PerColumn | undefined>)[name];
}

/** A variance or offset of 0 has no logarithm, and stays 0. */
export function parametersOf(kernel: Kernel, fitNoise: boolean): Parameter[] {
  const parameters = leaves(kernel).flatMap((part, leaf) =>
    ['variance', ...RECORDS[part.type].fitted].flatMap((name): Parameter[] => {
      const value = optionOf(part, name);
      if (!value) return [];
      return typeof value === 'number' ? [{ leaf, name }] : value.map((_, index) => ({ leaf, name, index }));
    }),
  );
  return fitNoise ? [...parameters, { leaf: -1, name: 'noise' }] : parameters;
}

export function numbering(parameters: Parameter[]): Numbering {
  return (leaf, option, index = 0) => {
    const first = parameters.findIndex((parameter) => parameter.leaf === leaf && parameter.name === option);
    return first < 0 || parameters[first].index === undefined ? first : first + index;
  };
}

export function pack(parameters: Parameter[], kernel: Kernel, noise: number): Float64Array {
  const parts = leaves(kernel);
  return Float64Array.from(parameters, ({ leaf, name, index = 0 }) =>
    Math.log(leaf < 0 ? noise : at(optionOf(parts[leaf], name) ?? NaN, index)),
  );
}

/** `template` gives the structure. The noise is undefined if it is not fitted. */
export function unpack(
  parameters: Parameter[],
  template: Kernel,
  logarithms: Float64Array,
): { kernel: Kernel; noise?: number } {
  let leaf = -1;
  const kernel = mapLeaves(template, (part) => {
    const values: Record<string, number | number[]> = {};
    leaf++;
    parameters.forEach(({ name, index, leaf: owner }, k) => {
      if (owner !== leaf) return;
      if (index === undefined) values[name] = Math.exp(logarithms[k]);
      else ((values[name] ??= []) as number[])[index] = Math.exp(logarithms[k]);
    });
    return { ...part, ...values } as LeafKernel;
  });
  return {
    kernel,
    noise: parameters.at(-1)?.leaf === -1 ? Math.exp(logarithms[parameters.length - 1]) : undefined,
  };
}

/** The mean and spread of each column. A constant one's spread counts as 1. */
export function describeColumns({ data, shape: [, columns] }: Matrix): Guess['columns'] {
  return Array.from({ length: columns }, (_, j) => {
    const { mean, deviation } = moments(data, j, columns);
    return { mean, spread: deviation || 1 };
  });
}

/** The same kernel with values that suit the data. Each later term of a sum is smaller and shorter than the one before. */
export function scaledToData(kernel: Kernel, { columns, variance, reach }: Guess): Kernel {
  if (!isComposite(kernel)) {
    if (kernel.variance === 0) return kernel;
    const own = { columns: columnsRead(kernel, columns.length).map((j) => columns[j]), variance, reach };
    return { ...kernel, variance, ...RECORDS[kernel.type].start?.(kernel, own) } as LeafKernel;
  }
  const guessFor = (i: number): Guess =>
    kernel.type === 'sum'
      ? { columns, variance: variance / 10 ** Math.min(i, 3), reach: reach / 3 ** Math.min(i, 4) }
      : { columns, variance: i === 0 ? variance : 1, reach };
  return { ...kernel, kernels: kernel.kernels.map((part, i) => scaledToData(part, guessFor(i))) };
}
