// Random kernels for the property tests. Their types come from the kernels' records.
import fc from 'fast-check';
import { product, sum } from 'pivchol';
import { exampleKernels } from '../../src/check/index.ts';
import { readKernel } from '../../src/kernels/kernel.ts';

export const magnitude = (low, high) =>
  fc.integer({ min: 4 * low, max: 4 * high }).map((quarter) => 10 ** (quarter / 4));

/** For points about `unit` apart, with lengthscales down to 10^`shortest` of that. */
export function kernels(columns, unit, shortest = -2) {
  const length = magnitude(shortest, 1).map((value) => value * unit);
  const leaves = fc.oneof(
    ...Object.values(exampleKernels(1)).map((example) => {
      const options = {
        variance: magnitude(-3, 3),
        // Beside a period, a lengthscale is in turns and not in the points' units.
        lengthscale: 'period' in example ? magnitude(-1, 1) : length,
        period: length,
        alpha: magnitude(-1, 3),
        degree: fc.integer({ min: 1, max: 3 }),
        offset: fc.constantFrom(0, unit ** 2),
      };
      const dims = fc.option(fc.uniqueArray(fc.nat(columns - 1), { minLength: 1 }), { nil: undefined });
      return fc
        .record({ dims, ...Object.fromEntries(Object.entries(options).filter(([name]) => name in example)) })
        .map((drawn) => readKernel({ ...example, ...drawn }));
    }),
  );
  const combined = (parts) =>
    fc.tuple(fc.constantFrom(sum, product), parts, leaves).map(([combine, a, b]) => combine(a, b));
  return fc.oneof(leaves, combined(leaves), combined(combined(leaves)));
}
