/** A kernel's hyperparameters and the noise, as one vector of logarithms. */
import type { Numbering } from '../../kernels/compile.js';
import { RECORDS, type Kernel, type LeafKernel } from '../../kernels/kernel.js';
import { at, optionOf, withOption, type Guess } from '../../kernels/record.js';
import { columnsRead, isComposite, leaves, mapLeaves } from '../../kernels/structure.js';

/** One number in the vector. */
export interface Parameter {
  /** Which leaf it belongs to, from the left, or −1 for the noise. */
  leaf: number;
  name: string;
  /** Its places in a list, or undefined if it stands for all the columns. */
  places?: number[];
}

/** A longer list is fitted by one factor for all its values. Fisher's information grows as the square of their number. */
const LONGEST_LIST = 128;

/**
 * A variance or offset of 0 has no logarithm, and stays 0. A term with no variance has nothing else to fit. Columns with
 * the same number in `ties` share a parameter.
 */
export function parametersOf(kernel: Kernel, fitNoise: boolean, ties: number[] = []): Parameter[] {
  const isTied = new Set(ties).size < ties.length;
  const parameters = leaves(kernel).flatMap((part, leaf) =>
    ['variance', ...RECORDS[part.type].fitted].flatMap((name): Parameter[] => {
      const value = optionOf(part, name);
      if (!value || optionOf(part, name.replace(/\w+$/, 'variance')) === 0) return [];
      if (typeof value === 'number') return [{ leaf, name }];
      const groups = new Map<number, number[]>();
      value.forEach((_, place) => {
        const key = isTied ? ties[part.dims?.[place] ?? place] : place;
        groups.set(key, [...(groups.get(key) ?? []), place]);
      });
      return groups.size > LONGEST_LIST
        ? [{ leaf, name }]
        : Array.from(groups.values(), (places) => ({ leaf, name, places }));
    }),
  );
  return fitNoise ? [...parameters, { leaf: -1, name: 'noise' }] : parameters;
}

export function numbering(parameters: Parameter[]): Numbering {
  return (leaf, option, index = 0) =>
    parameters.findIndex(
      (own) => own.leaf === leaf && own.name === option && (own.places?.includes(index) ?? true),
    );
}

export function pack(parameters: Parameter[], kernel: Kernel, noise: number): Float64Array {
  const parts = leaves(kernel);
  return Float64Array.from(parameters, ({ leaf, name, places: [place] = [0] }) =>
    Math.log(leaf < 0 ? noise : at(optionOf(parts[leaf], name) ?? NaN, place)),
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
    const values = new Map<string, number | number[]>();
    leaf++;
    parameters.forEach(({ name, places, leaf: owner }, k) => {
      if (owner !== leaf) return;
      const [value, before] = [Math.exp(logarithms[k]), optionOf(part, name)];
      if (places) {
        const list = (values.get(name) ?? []) as number[];
        for (const place of places) list[place] = value;
        values.set(name, list);
      } else
        values.set(name, typeof before === 'object' ? before.map((own) => (own * value) / before[0]) : value);
    });
    return [...values].reduce((changed, [name, value]) => withOption(changed, name, value), part);
  });
  return {
    kernel,
    noise: parameters.at(-1)?.leaf === -1 ? Math.exp(logarithms[parameters.length - 1]) : undefined,
  };
}

/** `kernel`, but each list that is fitted by one factor has the proportions that it has in `given`. */
export function withRatiosOf(given: Kernel, kernel: Kernel): Kernel {
  const parts = leaves(given);
  let leaf = 0;
  return mapLeaves(kernel, (part) => {
    const own = parts[leaf++];
    return RECORDS[part.type].fitted.reduce((changed, name) => {
      const [ratios, values] = [optionOf(own, name), optionOf(part, name)];
      if (typeof ratios !== 'object' || typeof values !== 'object' || ratios.length <= LONGEST_LIST)
        return changed;
      // The column that matters most keeps its value.
      const factor = Math.max(...values.map((value, j) => value / ratios[j]));
      return withOption(
        changed,
        name,
        ratios.map((ratio) => factor * ratio),
      );
    }, part);
  });
}

/** The same kernel with values that suit the data. Each later term of a sum is smaller, and nearer to the later reach. */
export function scaledToData(kernel: Kernel, guess: Guess): Kernel {
  const { columns, variance, reach, laterReach } = guess;
  if (!isComposite(kernel)) {
    if (kernel.variance === 0) return kernel;
    const own = { ...guess, columns: columnsRead(kernel, columns.length).map((j) => columns[j]) };
    return { ...kernel, variance, ...RECORDS[kernel.type].start?.(kernel, own) } as LeafKernel;
  }
  const last = Math.max(kernel.kernels.length - 1, 1);
  const guessFor = (i: number): Guess =>
    kernel.type === 'sum'
      ? {
          ...guess,
          variance: variance / 10 ** Math.min(i, 3),
          reach: reach * (laterReach / reach) ** (i / last),
        }
      : { ...guess, variance: i === 0 ? variance : 1 };
  return { ...kernel, kernels: kernel.kernels.map((part, i) => scaledToData(part, guessFor(i))) };
}
