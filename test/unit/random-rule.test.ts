// The blocked `random` rule must have the distribution of drawing one pivot at a time.
import { pivotedCholesky, precomputed } from 'pivchol';
import { expect, test } from 'vitest';
import { Random, Sampler } from '../../src/linalg/random.ts';
import { sequence, timesTransposed } from '../support/dense.ts';

// Rows 0 and 1 are nearly parallel, so once one is a pivot the other becomes unlikely.
const features = [
  [2, 0, 0, 0],
  [1.9, 0.6, 0, 0],
  [0.5, 0.5, 1, 0],
  [0.2, 0, 0.6, 0.8],
];
const matrix = timesTransposed(features, features);
const TRIALS = 4000;
/** With 23 degrees of freedom, chance exceeds this once in ten thousand runs. */
const CRITICAL = 57.1;

function probabilities(rest, prefix = [], chance = 1) {
  if (prefix.length === 3) return [[prefix.join(), chance]];
  const free = sequence(4).filter((i) => !prefix.includes(i));
  const trace = free.reduce((sum, i) => sum + rest[i][i], 0);
  return free.flatMap((p) => {
    const next = rest.map((u) => u.map((value, j) => value - (u[p] * rest[p][j]) / rest[p][p]));
    return probabilities(next, [...prefix, p], (chance * rest[p][p]) / trace);
  });
}

async function chiSquared(draw) {
  const counts = new Map();
  for (let seed = 0; seed < TRIALS; seed++) {
    const key = (await draw(seed)).join();
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  return probabilities(matrix).reduce(
    (sum, [key, p]) => sum + ((counts.get(key) ?? 0) - TRIALS * p) ** 2 / (TRIALS * p),
    0,
  );
}

test.each(['reference', 'wasm'])(
  'the first three pivots have the exact probabilities, on %s',
  async (backend) => {
    const statistic = await chiSquared(async (seed) => {
      const factor = await pivotedCholesky(matrix, precomputed(), {
        backend,
        pivoting: 'random',
        rank: 3,
        seed,
      });
      factor.dispose();
      return factor.pivots;
    });
    expect(statistic).toBeLessThan(CRITICAL);
  },
);

test('plain block sampling fails the same test', async () => {
  const sampler = new Sampler(Float64Array.from(matrix, (u, i) => u[i]));
  const statistic = await chiSquared((seed) => {
    const random = new Random(seed);
    return [...new Set(Array.from({ length: 200 }, () => sampler.at(random.uniform())))].slice(0, 3);
  });
  expect(statistic).toBeGreaterThan(10 * CRITICAL);
});
