/** One factor's rule, goal and refinement: everything that `pivotedCholesky` and `extend` have in common. */
import type { CompiledKernel } from '../backends/backend.js';
import { take, takeRows, type Matrix } from '../core/matrix.js';
import type { Resource, Task } from '../core/task.js';
import type { Kernel } from '../kernels/kernel.js';
import { Random } from '../linalg/random.js';
import { Factorization, Problem, type Goal, type PivotRule } from './factorization.js';
import { shortfall } from './memory.js';
import { createRule, type RuleName } from './pivoting.js';
import { greedyRule, type Schedule } from './rules/greedy.js';
import { givenOrder, orderedRule } from './rules/ordered.js';
import { betterPivots } from './swaps.js';

export interface Recipe extends Goal {
  pivoting: RuleName | Uint32Array | PivotRule;
  seed: number;
  weights?: Float64Array;
  schedule?: Schedule;
  volumeSwaps?: number;
}

export const DEFAULT_RANK = 1024;
export const DEFAULT_TOLERANCE = 1e-6;

/** Each round of swaps grows the volume, so this many are needed only if rounding is steering them. */
const MAX_REBUILDS = 64;

export class Builder implements Resource {
  private disposed = false;

  /** The result is disposed if the task fails, and is otherwise the caller's to dispose. */
  static async build(
    space: CompiledKernel,
    kernel: Kernel,
    x: Matrix,
    recipe: Recipe,
    task: Task,
  ): Promise<Builder> {
    const rank = Math.min(recipe.rank, x.shape[0]);
    await refuseIfTooLarge(space, kernel, x, { ...recipe, rank }, task);
    const problem = new Problem(space, kernel, x, recipe.weights);
    const { pivoting, seed, schedule } = recipe;
    const named = typeof pivoting === 'string' || pivoting instanceof Uint32Array;
    const rule = named ? await createRule(pivoting, seed, { problem, x, rank, schedule, task }) : pivoting;
    task.keep({ dispose: () => rule.dispose?.() });
    const builder = task.keep(
      new Builder(await Factorization.open(problem, { rank }), rule, recipe.volumeSwaps),
    );
    await task.progress('factor', 0, rank);
    await builder.grow(recipe, task);
    return builder;
  }

  private constructor(
    public f: Factorization,
    private readonly rule: PivotRule,
    private readonly volumeSwaps?: number,
  ) {}

  async extend(goal: Goal, task: Task): Promise<void> {
    const { problem, rowCount, rank } = this.f;
    const short = shortfall(problem.space, problem.features.shape, Math.min(goal.rank, rowCount), rank);
    if (short && !mayStopEarly(goal)) throw short.error;
    await this.grow(goal, task);
  }

  private async grow(goal: Goal, task: Task): Promise<void> {
    await this.f.grow(this.rule, goal, task);
    for (let round = 0; this.volumeSwaps && round < MAX_REBUILDS; round++) {
      const pivots = await betterPivots(this.f, this.volumeSwaps, task);
      if (!pivots) return;
      await this.rebuild(pivots, task);
      // The new pivots may not meet a tolerance that the old ones did.
      await this.f.grow(this.rule, goal, task);
    }
  }

  /** The old factor is kept until the new one is whole. */
  private async rebuild(pivots: Uint32Array, task: Task): Promise<void> {
    const goal = { rank: pivots.length, tolerance: 0 };
    let spare = await Factorization.open(this.f.problem, goal);
    try {
      Object.assign(spare.stats, this.f.stats);
      await spare.grow(orderedRule(givenOrder(pivots)), goal, task.silent());
      if (!this.disposed) [this.f, spare] = [spare, this.f];
    } finally {
      spare.dispose();
    }
  }

  dispose(): void {
    this.disposed = true;
    this.f.dispose();
    this.rule.dispose?.();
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
  space: CompiledKernel,
  kernel: Kernel,
  x: Matrix,
  recipe: Recipe,
  task: Task,
): Promise<void> {
  const short = shortfall(space, x.shape, recipe.rank);
  if (!short) return;
  if (!mayStopEarly(recipe) || short.fits === 0) throw short.error;
  const size = 4 * short.fits + 1024;
  if (2 * size > x.shape[0] || kernel.type === 'precomputed') return;
  const sample = new Random(0).sample(x.shape[0], size);
  const problem = new Problem(
    space,
    kernel,
    takeRows(x, sample),
    recipe.weights && take(recipe.weights, sample),
  );
  await task.using(Factorization.open(problem, { rank: short.fits }), async (pilot) => {
    await pilot.grow(greedyRule(size), { ...recipe, rank: short.fits }, task.silent());
    if (pilot.stopReason === 'rank') throw short.error;
  });
}
