/** Chooses the rows that a fit is measured on. */
import { range } from '../core/matrix.js';
import { Random } from '../linalg/random.js';
import type { Data } from './data.js';

/** More rows than this would sharpen the estimate by under 1%. */
const MOST_HELD_OUT = 10_000;

/** Both lists are in order. */
export function split(data: Data, share: number, seed = 0): Record<'training' | 'held', Uint32Array> {
  const [rows] = data.x.shape;
  const count = Math.min(Math.floor(share * rows), MOST_HELD_OUT);
  // The fit draws its sample with the seed itself, and the two should not be related.
  const held = new Set(new Random(~seed).sample(rows, count));
  // A model cannot add a class or a target later, so the fit must see each.
  const seen = new Set<number>();
  for (let i = 0; i < rows && count > 0; i++) if (!held.has(i)) addNews(data, i, seen);
  for (const i of held) if (addNews(data, i, seen)) held.delete(i);
  return { training: range(rows).filter((i) => !held.has(i)), held: Uint32Array.from(held).sort() };
}

/** Adds row i's class, or the targets that it has values for. Returns whether any was new. */
function addNews({ y: { data, shape }, classes }: Data, i: number, seen: Set<number>): boolean {
  const before = seen.size;
  if (classes) seen.add(data[i]);
  else for (let j = 0; j < shape[1]; j++) if (!Number.isNaN(data[i * shape[1] + j])) seen.add(j);
  return seen.size > before;
}
