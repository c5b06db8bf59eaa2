/** Choosing between two models by their predictions of rows that were left out. */
import { moments } from '../../linalg/vector.js';
import type { Prediction } from './method.js';

/**
 * With much noise the errors barely tell two models apart. So a challenger that the theory favours need only not seem
 * worse, and one that it doubts must be clearly better. These are in standard errors.
 */
const HANDICAPS = { favoured: 0.5, even: 0, doubted: -2 };

export function isBetter(
  challenger: Prediction,
  holder: Prediction,
  y: Float64Array,
  standing: keyof typeof HANDICAPS,
): boolean {
  const { mean, deviation } = moments(
    y.map((value, k) => (value - challenger.mean[k]) ** 2 - (value - holder.mean[k]) ** 2),
  );
  return mean < (HANDICAPS[standing] * deviation) / Math.sqrt(y.length);
}

export function meanSquare(a: Float64Array, b: Float64Array): number {
  return moments(a.map((value, k) => (value - b[k]) ** 2)).mean;
}
