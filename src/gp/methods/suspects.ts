/** Picking out the rows that fit worst. */
import { range, take } from '../../core/matrix.js';
import { Random } from '../../linalg/random.js';
import type { LeftOut, Prediction } from './method.js';

const COUNT = 2048;

/** Some rows at random, the first `typical`, and then as many whose scores are the largest. */
export function suspects(n: number, score: (i: number) => number): Pick<LeftOut, 'rows' | 'typical'> {
  const blind = n <= 2 * COUNT ? range(n) : new Random(0).sample(n, COUNT);
  return { rows: Uint32Array.from(new Set([...blind, ...largest(n, COUNT, score)])), typical: blind.length };
}

/** Of every row's leave-one-out prediction, those of the suspects. */
export function worthChecking(y: Float64Array, { mean, variance }: Required<Prediction>): LeftOut {
  const { rows, typical } = suspects(y.length, (i) => (y[i] - mean[i]) ** 2 / variance[i]);
  return {
    rows,
    typical,
    errors: Float64Array.from(rows, (i) => y[i] - mean[i]),
    variances: take(variance, rows),
  };
}

/** The `count` numbers below n with the largest scores above 0, from the largest down. */
export function largest(n: number, count: number, score: (i: number) => number): number[] {
  let kept: { i: number; value: number }[] = [];
  const prune = (): typeof kept => (kept = kept.sort((a, b) => b.value - a.value).slice(0, count));
  for (let i = 0, bar = 0; i < n; i++) {
    const value = score(i);
    if (value > bar && kept.push({ i, value }) === 2 * count) bar = prune()[count - 1].value;
  }
  return prune().map(({ i }) => i);
}
