import { invalid } from '../core/errors.js';
import * as is from '../core/constraints.js';
import { checkValue } from '../core/options.js';
import { readVector } from '../core/points.js';
import type { PerRow } from './products.js';

export const NOISE = is.either(is.nonNegative, is.array);

/** A noise variance, or one for each row. */
export function readNoise(value: unknown, rows: number, { allowZero = false } = {}): PerRow {
  checkValue(value, NOISE, 'noise');
  const noise = typeof value === 'number' ? value : readVector(value, 'noise', rows, 0);
  const zero =
    typeof noise === 'number'
      ? noise === 0
        ? ''
        : undefined
      : noise.includes(0)
        ? ` in row ${noise.indexOf(0)}`
        : undefined;
  if (zero === undefined || allowZero) return noise;
  throw invalid(
    `noise is 0${zero}; it must be above 0. For noiseless data, use about 1e-6 times the kernel's variance.`,
  );
}
