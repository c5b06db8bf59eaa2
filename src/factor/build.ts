/** Building a factor to a recipe, and extending it: its memory, its rule, and its refinement by swaps. */
import { take, takeRows, type Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { Random } from '../linalg/random.js';
import type { KernelOperator } from '../operators/operator.js';
import { Factorization, type Goal, type PivotRule } from './factorization.js';
import { kernelMatrixOf } from './kernel-matrix.js';
import { shortfall } from './memory.js';
import { createRule, type RuleName } from './pivoting.js';
import { greedyRule, type Schedule } from './rules/greedy.js';
import { givenOrder, orderedRule } from './rules/ordered.js';
import { betterPivots } from './swaps.js';

export interface Growth extends Goal {
  volumeSwaps?: number;
}

export interface Recipe extends Growth {
  pivoting: RuleName | Uint32Array | PivotRule;
  seed: number;
  weights?: Float64Array;
  schedule?: Schedule;
}

export const DEFAULT_RANK = 1024;
export const DEFAULT_TOLERANCE = 1e-6;

/** Each round of swaps grows the volume, so this many are needed only if rounding is steering them. */
const MAX_REBUILDS = 64;

/** The result is disposed if the task fails, and is otherwise the caller's to dispose. */
export async function factorize(
  operator: KernelOperator,
  x: Matrix,
  recipe: Recipe,
  task: Task,
): Promise<Factorization> {
  const rank = Math.min(recipe.rank, x.shape[0]);
  await refuseIfTooLarge(operator, x, { ...recipe, rank }, task);
  const matrix = await kernelMatrixOf(operator, x, recipe.weights);
  const { pivoting, seed, schedule } = recipe;
  const named = typeof pivoting === 'string' || pivoting instanceof Uint32Array;
  const rule = named ? await createRule(pivoting, seed, { matrix, x, rank, schedule, task }) : pivoting;
  task.keep({ dispose: () => rule.dispose?.() });
  const f = task.keep(await Factorization.open(matrix, rule, rank));
  await task.progress('factor', 0, rank);
  await growAndSwap(f, recipe, task);
  return f;
}

export async function extend(f: Factorization, growth: Growth, task: Task): Promise<void> {
  const { operator, features } = f.matrix;
  const short = shortfall(operator, features.shape, Math.min(growth.rank, f.rowCount), f.rank);
  if (short && !mayStopEarly(growth)) throw short.error;
  await growAndSwap(f, growth, task);
}

async function growAndSwap(f: Factorization, growth: Growth, task: Task): Promise<void> {
  await f.grow(growth, task);
  for (let round = 0; growth.volumeSwaps && round < MAX_REBUILDS; round++) {
    const pivots = await betterPivots(f, growth.volumeSwaps, task);
    if (!pivots) return;
    // The old factor is kept until the new one is whole.
    await task.using(
      Factorization.open(f.matrix, orderedRule(givenOrder(pivots)), pivots.length),
      async (rebuilt) => {
        await rebuilt.grow({ rank: pivots.length, tolerance: 0 }, task.silent());
        f.adopt(rebuilt);
      },
    );
    // The new pivots may not meet a tolerance that the old ones did.
    await f.grow(growth, task);
  }
}

function mayStopEarly({ tolerance, traceTolerance }: Goal): boolean {
  return tolerance > 0 || traceTolerance !== undefined;
}

/**
 * A rank that does not fit is harmless if a tolerance stops the factor first. All the rows need at least about the
 * rank that a sample of them does, so a sample tells cheaply when there is no hope of that.
 */
async function refuseIfTooLarge(
  operator: KernelOperator,
  x: Matrix,
  recipe: Recipe,
  task: Task,
): Promise<void> {
  const short = shortfall(operator, x.shape, recipe.rank);
  if (!short) return;
  if (!mayStopEarly(recipe) || short.fits === 0) throw short.error;
  const size = 4 * short.fits + 1024;
  if (2 * size > x.shape[0] || operator.kernel.type === 'precomputed') return;
  const sample = new Random(0).sample(x.shape[0], size);
  const matrix = await kernelMatrixOf(
    operator,
    takeRows(x, sample),
    recipe.weights && take(recipe.weights, sample),
  );
  await task.using(Factorization.open(matrix, greedyRule(size), short.fits), async (pilot) => {
    await pilot.grow({ ...recipe, rank: short.fits }, task.silent());
    if (pilot.stopReason === 'rank') throw short.error;
  });
}
