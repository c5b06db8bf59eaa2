/** What the kernels (x·y + offset)^degree share. */
import type { Profile } from './program.js';
import type { Extent, Formula, Guess, LeafTerm } from './record.js';

const POWER: Profile = {
  name: 'power',
  value: (s, degree) => s ** degree,
  slope: (s, _, degree) => degree * s ** (degree - 1),
};

export function dotFormula(offset: number, degree: number, dims: readonly number[]): Formula {
  return (a, b) => dims.reduce((dot, column) => dot + a[column] * b[column], offset) ** degree;
}

/** The offset becomes one more feature, the same for every point. */
export function dotTerm(offset: number, degree: number, dims: readonly number[], extent: Extent): LeafTerm {
  const norm = extent.largest(dotFormula(offset, 1, dims));
  const constant = Math.sqrt(offset / norm);
  return {
    metric: 'inner',
    profile: POWER,
    exponent: degree,
    scale: norm ** degree,
    features: [
      ...dims.map((column) => ({ column, centre: 0, factor: norm ** -0.5 })),
      { of: () => constant, slopes: () => [], derivatives: [{ by: 'offset', factor: 0.5 }] },
    ],
  };
}

/**
 * An offset of the size of x·x, and at full reach a variance that gives the function the size of y. Points far from
 * the origin differ little beside that, so a shorter reach gives it y's slope instead.
 */
export function dotStart(offset: number, degree: number, guess: Guess): { offset: number; variance: number } {
  const spread = guess.columns.reduce((sum, column) => sum + column.spread ** 2, 0);
  const norm = guess.columns.reduce((sum, column) => sum + column.mean ** 2, spread);
  if (offset === 0) return { offset, variance: guess.variance / norm ** degree };
  const steepness = guess.reach < 1 ? norm / spread : 1;
  return { offset: norm, variance: (steepness * guess.variance) / (2 * norm) ** degree };
}
