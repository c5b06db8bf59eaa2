/** The kernels to check. They come from the records, so that a new kernel is checked as soon as it exists. */
import { namedKernels, readKernel, RECORDS, type Kernel } from '../kernels/kernel.js';

/** Every kernel that has a name, once, with its fitted options drawn by `value`. A list has one for each column. */
export function exampleKernels(
  columns: number,
  value: (option: string, column: number) => number = (_, column) => 1.5 + column / 2,
): Record<string, Kernel> {
  const distinct = new Map(Object.entries(namedKernels()).map((entry) => [JSON.stringify(entry[1]), entry]));
  const examples = Array.from(distinct.values(), ([name, kernel]) => {
    const { fitted, options } = RECORDS[kernel.type];
    const drawn = ['variance', ...fitted]
      .filter((option) => option in kernel)
      .map((option) => {
        const list = Array.from({ length: columns }, (_, column) => value(option, column));
        return [option, options[option].test(list) ? list : list[0]];
      });
    return [name, readKernel({ ...kernel, ...Object.fromEntries(drawn) })];
  });
  return Object.fromEntries(examples);
}
