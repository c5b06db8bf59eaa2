/** Choosing between two models by their predictions of rows that were left out. */
import { take } from '../../core/matrix.js';
import { valueAt, valuesAt } from '../../core/per-row.js';
import { moments, quantiles } from '../../linalg/vector.js';
import type { Observations, Prediction } from './method.js';

/**
 * With much noise the errors barely tell two models apart. So a challenger that the theory favours need only not seem
 * worse, and one that it doubts must be clearly better. These are in standard errors.
 */
const HANDICAPS = { favoured: 0.5, even: 0, doubted: -2 };

/** A noise is usual up to this many times that of the most precise tenth of the rows. */
const USUAL_NOISES = 4;

/** The rows, or the sites, that judge. */
export type Judged = Pick<Observations, 'y' | 'noise'>;

export function judgesAt({ y, noise }: Judged, rows: Uint32Array): Judged {
  return { y: take(y, rows), noise: valuesAt(noise, rows) };
}

/** A row with more noise than is usual counts for less, in proportion. */
function squaredErrors(mean: Float64Array, { y, noise }: Judged): Float64Array {
  const [usual] = typeof noise === 'number' ? [noise] : quantiles(noise, 0.1);
  return y.map(
    (value, k) => (value - mean[k]) ** 2 * Math.min(1, (USUAL_NOISES * usual) / valueAt(noise, k)),
  );
}

export function isBetter(
  challenger: Prediction,
  holder: Prediction,
  judged: Judged,
  standing: keyof typeof HANDICAPS,
): boolean {
  const [ours, theirs] = [challenger, holder].map(({ mean }) => squaredErrors(mean, judged));
  const { mean, deviation } = moments(ours.map((square, k) => square - theirs[k]));
  return mean < (HANDICAPS[standing] * deviation) / Math.sqrt(ours.length);
}

export function meanSquare(mean: Float64Array, judged: Judged): number {
  return moments(squaredErrors(mean, judged)).mean;
}
