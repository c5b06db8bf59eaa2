/** For a method to which each leave-one-out variance is dear: the few rows that are worth one. */
import { range } from '../../core/matrix.js';
import { valueAt, type PerRow } from '../../core/per-row.js';
import { Random } from '../../linalg/random.js';
import type { LeftOut } from './method.js';

/** Up to `count` rows at random, and then up to as many whose `misfits` are the largest beside their noise. */
export function suspects(
  misfits: Float64Array,
  noise: PerRow,
  count: number,
): Pick<LeftOut, 'rows' | 'typical'> {
  const n = misfits.length;
  if (n <= 2 * count) return { rows: range(n), typical: n };
  const worst = largest(n, count, (i) => Math.abs(misfits[i]) / Math.sqrt(valueAt(noise, i)));
  return { rows: Uint32Array.from(new Set([...new Random(0).sample(n, count), ...worst])), typical: count };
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
