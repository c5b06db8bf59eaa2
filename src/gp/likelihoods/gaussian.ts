/** Gaussian noise, and the rows that it cannot explain. */
import { take } from '../../core/matrix.js';
import type { LeftOut, Observations } from '../methods/method.js';

/** `rows` lists the worst few, from the worst down, and `deviations` their leave-one-out errors. */
export interface Outliers {
  count: number;
  rows: number[];
  deviations: number[];
}

export const NO_OUTLIERS: Outliers = { count: 0, rows: [], deviations: [] };
export const MOST_NAMED = 10;

/** Gaussian noise makes an error of this many standard deviations once in 10¹⁵ rows. */
const IMPOSSIBLE = 8;
/** A gross value inflates a fitted noise, which can then hide it down to this many. */
const MASKED = 2.5;
/** An error is gross if it is this many times the range that most of y lies in. */
const GROSS = 20;
/** Fewer rows than this do not show what is typical. */
const FEWEST_TYPICAL = 10;
const MOST_TYPICAL = 4096;

/** Where every error is large the hyperparameters are at fault and no row is, so errors count beside the typical one. */
export function findOutliers({ y }: Observations, { rows, errors, variances, typical }: LeftOut): Outliers {
  const deviations = errors.map((error, k) => Math.abs(error) / Math.sqrt(variances[k]));
  const enough = typical >= FEWEST_TYPICAL;
  // Nine tenths of a standard normal's magnitudes are below 1.645.
  const scale = enough ? Math.max(1, quantiles(deviations.subarray(0, typical), 0.9)[0] / 1.645) : 1;
  const [low, median, high] = quantiles(
    take(y, rows.subarray(0, Math.min(typical, MOST_TYPICAL))),
    0.1,
    0.5,
    0.9,
  );
  const isGross = (k: number): boolean =>
    enough &&
    high > low &&
    Math.abs(errors[k]) > Math.max(GROSS * (high - low), Math.abs(y[rows[k]] - median) / 2);
  const found = Array.from(rows.keys()).filter(
    (k) => deviations[k] > IMPOSSIBLE * scale || (deviations[k] > MASKED && isGross(k)),
  );
  return worstOf(
    found.length,
    found.map((k) => [rows[k], deviations[k]]),
  );
}

/** Those of a fit, and those of rows added after its first `offset`. */
export function joinOutliers(earlier: Outliers, later: Outliers, offset: number): Outliers {
  const entries = ({ rows, deviations }: Outliers, first: number): number[][] =>
    rows.map((row, k) => [first + row, deviations[k]]);
  return worstOf(earlier.count + later.count, [...entries(earlier, 0), ...entries(later, offset)]);
}

function worstOf(count: number, entries: number[][]): Outliers {
  const worst = entries.sort((a, b) => b[1] - a[1]).slice(0, MOST_NAMED);
  return { count, rows: worst.map(([row]) => row), deviations: worst.map(([, deviation]) => deviation) };
}

function quantiles(values: Float64Array, ...shares: number[]): number[] {
  const sorted = values.slice().sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))]);
}

export function outlierWarnings({ count, rows, deviations }: Outliers): string[] {
  if (count === 0) return [];
  const more = count > rows.length ? ` and at least ${count - rows.length} more` : '';
  const [which, its] = count === 1 ? ['row', 'its y is'] : ['rows', 'y is up to'];
  return [
    `the model cannot explain ${which} ${rows.join(', ')}${more}: ${its} ${Number(deviations[0].toPrecision(2))} ` +
      'standard deviations from what the other rows predict. Look for a wrong value, or a marker for a missing one.',
  ];
}
