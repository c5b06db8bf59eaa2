import type { CompiledKernel } from '../backends/backend.js';
import { take, takeRows } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { Builder } from '../factor/builder.js';
import type { RuleName } from '../factor/pivoting.js';
import type { Kernel } from '../kernels/kernel.js';
import { Random } from '../linalg/random.js';
import type { Observations } from './model.js';
import { targetRule } from './target.js';

export interface InducingOptions {
  rank: number;
  pivoting: RuleName | 'target' | Uint32Array;
  tolerance: number;
  seed: number;
}

/** The most bytes of L to hold while choosing pivots. */
const FACTOR_BYTES = 2 ** 28;
/** The target rule makes many passes over its rows, and gains little from more than this many for each pivot. */
const TARGET_ROWS_PER_PIVOT = 64;

/** Chooses pivots among all the rows or, if their L would be too large, among a sample. Returns them as rows of x. */
export async function choosePivots(
  space: CompiledKernel,
  kernel: Kernel,
  { x, y, noise }: Observations,
  options: InducingOptions,
  task: Task,
): Promise<Uint32Array> {
  const { pivoting, tolerance, seed } = options;
  const [n, width] = x.shape;
  const rank = Math.min(options.rank, n);
  if (typeof pivoting !== 'string') return pivoting.subarray(0, rank);
  const random = new Random(seed);
  const bytes = Math.min(FACTOR_BYTES, space.backend.budget.free / 2);
  const affordable =
    bytes / ((rank + 2 * width + (pivoting === 'target' ? 512 : 16)) * (space.precision === 'f32' ? 4 : 8));
  const size = Math.floor(
    Math.max(
      2 * rank,
      Math.min(affordable, pivoting === 'target' ? TARGET_ROWS_PER_PIVOT * Math.max(rank, 512) : Infinity),
    ),
  );
  const rows = size < n ? random.sample(n, size).sort() : undefined;
  const sampleNoise = rows && typeof noise !== 'number' ? take(noise, rows) : noise;
  const rule = pivoting === 'target' ? targetRule(rows ? take(y, rows) : y, sampleNoise, random) : pivoting;
  const building = Builder.build(
    space,
    kernel,
    rows ? takeRows(x, rows) : x,
    { rank, tolerance, pivoting: rule, seed },
    task,
  );
  return task.using(building, async ({ f }) => Uint32Array.from(f.pivots, (p) => rows?.[p] ?? p));
}
