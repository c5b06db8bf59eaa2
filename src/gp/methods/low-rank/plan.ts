/** The pivots and the precision of a low-rank fit: the fewest and the least that make it accurate enough. */
import { PivcholError } from '../../../core/errors.js';
import { mapValues } from '../../../core/per-row.js';
import type { Task } from '../../../core/task.js';
import type { Factorization } from '../../../factor/factorization.js';
import type { Engine } from '../../../operators/engine.js';
import {
  ALLOWED_ERROR,
  firstEngine,
  isSingleEnough,
  NEGLIGIBLE_TRACE,
  USUAL_RANK,
  widened,
  type TruncationError,
} from '../../accuracy.js';
import type { Context, Observations } from '../method.js';
import { withPivots, type Chosen } from '../pivots.js';
import { sumsOf } from '../sums.js';
import { solve } from './solution.js';

interface Plan {
  engine: Engine;
  rank: number;
  trace?: number;
}

export interface Design {
  engine: Engine;
  /** Rows of x. */
  pivots: Uint32Array;
  /** Whether they promise to be enough, and the largest term of τ among the rows that they were chosen from. */
  enough: boolean;
  worst: number;
}

/** What holds where the caller names no rule and no rank. */
export interface Defaults {
  rule: 'target' | 'random';
  ceiling: number;
}

export async function design(
  { engine, kernel, settings }: Context,
  data: Observations,
  { rule, ceiling: highest }: Defaults,
  task: Task,
): Promise<Design> {
  const { seed, tolerance } = settings;
  const n = data.y.length;
  const ceiling = Math.min(settings.rank ?? highest, n);
  let plan: Plan = {
    engine: await firstEngine(engine, kernel, data.x, data.noise),
    rank: Math.min(settings.rank ?? USUAL_RANK, n),
    trace: tolerance === undefined && typeof settings.pivoting !== 'object' ? NEGLIGIBLE_TRACE : undefined,
  };
  for (;;) {
    // Past the usual rank the factor is meant to leave nothing that matters, so y has no more to say in it.
    const pivoting = settings.pivoting ?? (plan.rank > (settings.rank ?? USUAL_RANK) ? 'random' : rule);
    const outcome = await withPivots(
      plan.engine,
      kernel,
      data,
      { ...plan, pivoting, seed, tolerance },
      task,
      (chosen) => judge(plan, chosen, n, ceiling),
    ).catch(async (error: unknown) => {
      if (error instanceof PivcholError && error.code === 'not-converged' && plan.engine.mayWiden)
        return { ...plan, engine: await widened(plan.engine) };
      throw error;
    });
    if ('pivots' in outcome) return outcome;
    plan = outcome;
  }
}

/** Accepts the pivots, or returns a plan that will do better. */
async function judge(
  plan: Plan,
  { pivots, sample, factor }: Chosen,
  rows: number,
  ceiling: number,
): Promise<Design | Plan> {
  const { engine } = plan;
  // With its noise scaled down, a sample has the posterior variances of all the rows. Its y would seem too noisy.
  const share = sample.y.length / rows;
  const noise = mapValues(sample.noise, (value) => value * share);
  const sums = await sumsOf(factor, { y: share < 1 ? sample.y.map(() => 0) : sample.y, noise });
  sums.totals.worst *= share;
  const solution = await solve(await factor.triangle(), sums, sample.noise, await engine.arena());
  const { within, beyond } = solution.truncation;
  const { stopReason } = factor;
  // The weights on this factor's own triangle say little of the model's, which are checked once they are known.
  const sensitivity = { ...solution.sensitivity, weights: 0 };
  if (engine.mayWiden && !isSingleEnough(engine, { ...solution, sensitivity }))
    return { ...plan, engine: await widened(engine) };
  if (stopReason === 'tolerance' && plan.trace && beyond > ALLOWED_ERROR)
    return { ...plan, trace: undefined };
  if (stopReason === 'rank' && plan.rank < ceiling) {
    const rank = rankNeeded(factor, solution.truncation, ceiling, rows);
    if (rank) return { ...plan, rank };
  }
  return { engine, pivots, enough: within <= ALLOWED_ERROR, worst: sums.totals.worst };
}

/** The rank at which the error is on course to be allowed, if that is higher and within the ceiling. */
function rankNeeded(
  factor: Factorization,
  { within, beyond }: TruncationError,
  ceiling: number,
  rows: number,
): number | undefined {
  // With every row a pivot, nothing is left.
  if (rows <= ceiling) return beyond > ALLOWED_ERROR ? ceiling : undefined;
  if (within <= ALLOWED_ERROR) return undefined;
  const { history, rank } = factor;
  // The trace falls as a power of the rank, or faster. The error falls about as the trace does.
  const power = Math.log2(history[Math.floor(rank / 2)].trace / history[rank - 1].trace);
  const needed = rank * (within / ALLOWED_ERROR) ** (1 / power);
  return needed <= ceiling ? Math.min(ceiling, Math.ceil(Math.max(1.5 * rank, 1.25 * needed))) : undefined;
}
