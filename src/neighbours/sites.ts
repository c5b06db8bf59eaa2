/** Rows at the same place, merged. Unmerged, they would crowd every other row out of a query's neighbours. */
import { asColumn, concatenate, takeRows, type Matrix } from '../core/matrix.js';
import { joinValues, valueAt, valuesAt, type PerRow } from '../core/per-row.js';
import type { Task } from '../core/task.js';
import { Random } from '../linalg/random.js';

/** The distinct points among some rows of x, in a random order, which is the order of Vecchia's approximation. */
export interface Sites {
  x: Matrix;
  /** A row of x for each site. */
  rows: Uint32Array;
  /** The noise of the weighted mean of its rows. */
  noise: PerRow;
  /** That mean. */
  y: Float64Array;
  /** The site of each of the rows. */
  siteOf: Uint32Array;
}

const RUN = 2 ** 16;

/** Merges the rows from `first` up to `end` that agree in the given columns. */
export async function mergeRows(
  { x, y, noise }: { x: Matrix; y: Float64Array; noise: PerRow },
  columns: readonly number[],
  { seed, first = 0, end = y.length }: { seed: number; first?: number; end?: number },
  task: Task,
): Promise<Sites> {
  const n = end - first;
  const [rows, siteOf] = [await randomOrder(first, n, seed, task), new Uint32Array(n)];
  const find = finder(x, columns, rows);
  let count = 0;
  for (let i = 0; i < n; i++) {
    const row = (rows[count] = rows[i]);
    if ((siteOf[row - first] = find(count)) === count) count++;
    if (i % RUN === RUN - 1) await task.checkpoint();
  }
  const means = new Float64Array(count);
  if (count === n) {
    for (let s = 0; s < n; s++) means[s] = y[rows[s]];
    return { x, rows, siteOf, y: means, noise: valuesAt(noise, rows) };
  }
  const weights = new Float64Array(count);
  for (let i = 0; i < n; i++) {
    const [s, weight] = [siteOf[i], 1 / valueAt(noise, first + i)];
    means[s] += (y[first + i] - means[s]) * (weight / (weights[s] += weight));
  }
  return { x, rows: rows.slice(0, count), siteOf, y: means, noise: weights.map((weight) => 1 / weight) };
}

/** The rows from `first` on, each as a site of its own whose y is 0. */
export async function shuffled(
  x: Matrix,
  noise: PerRow,
  { seed, first = 0 }: { seed: number; first?: number },
  task: Task,
): Promise<Sites> {
  const rows = await randomOrder(first, x.shape[0] - first, seed, task);
  const siteOf = new Uint32Array(rows.length);
  rows.forEach((i, site) => (siteOf[i - first] = site));
  return { x, rows, siteOf, y: new Float64Array(rows.length), noise: valuesAt(noise, rows) };
}

async function randomOrder(first: number, count: number, seed: number, task: Task): Promise<Uint32Array> {
  const [rows, random] = [new Uint32Array(count), new Random(seed)];
  for (let i = 0; i < count; i++) {
    const j = Math.floor(random.uniform() * (i + 1));
    rows[i] = rows[j];
    rows[j] = first + i;
    if (i % RUN === RUN - 1) await task.checkpoint();
  }
  return rows;
}

/** A hash table of sites. Given a new site, it returns the first that is at the same place. */
function finder(
  { data, shape: [, width] }: Matrix,
  columns: readonly number[],
  rows: Uint32Array,
): (site: number) => number {
  const table = new Uint32Array(2 ** Math.ceil(Math.log2(1.5 * rows.length + 1)));
  const number = new Float64Array(1);
  const words = new Uint32Array(number.buffer);
  return (site) => {
    const own = rows[site] * width;
    let hash = 0;
    for (const j of columns) {
      // Adding 0 turns −0 into 0.
      number[0] = data[own + j] + 0;
      for (let half = 0; half < 2; half++) {
        hash = Math.imul(hash ^ words[half], 0x9e3779b1);
        hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
        hash ^= hash >>> 13;
      }
    }
    for (let slot = hash & (table.length - 1); ; slot = (slot + 1) & (table.length - 1)) {
      if (table[slot] === 0) return (table[slot] = site + 1) - 1;
      const other = rows[table[slot] - 1] * width;
      let c = 0;
      while (c < columns.length && data[own + columns[c]] === data[other + columns[c]]) c++;
      if (c === columns.length) return table[slot] - 1;
    }
  };
}

export function pointsAt({ x, rows }: Sites, sites: Uint32Array): Matrix {
  return takeRows(
    x,
    sites.map((site) => rows[site]),
  );
}

/** The sites of some rows, and then those of the rows that follow them in `later.x`. */
export function joinSites(earlier: Sites, later: Sites): Sites {
  const count = earlier.rows.length;
  const joined = (a: Uint32Array, b: Uint32Array): Uint32Array => {
    const both = new Uint32Array(a.length + b.length);
    both.set(a);
    both.set(b, a.length);
    return both;
  };
  return {
    x: later.x,
    rows: joined(earlier.rows, later.rows),
    siteOf: joined(
      earlier.siteOf,
      later.siteOf.map((site) => count + site),
    ),
    y: concatenate([earlier.y, later.y].map(asColumn)).data as Float64Array,
    noise: joinValues(earlier.noise, count, later.noise, later.rows.length),
  };
}
