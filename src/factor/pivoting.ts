/** From a pivot rule's name to the rule. */
import type { Matrix } from '../core/matrix.js';
import * as is from '../core/constraints.js';
import { type Constraint } from '../core/options.js';
import { valueAt } from '../core/per-row.js';
import { readIndices } from '../core/points.js';
import type { Task } from '../core/task.js';
import { Random } from '../linalg/random.js';
import type { PivotRule } from './factorization.js';
import type { KernelMatrix } from './kernel-matrix.js';
import { argmax } from './rules/candidates.js';
import { FarthestOrder } from './rules/farthest.js';
import { greedyRule, type Schedule } from './rules/greedy.js';
import { leverageOrder } from './rules/leverage.js';
import { givenOrder, orderedRule, uniformOrder } from './rules/ordered.js';
import { randomRule } from './rules/random.js';
import { traceRule } from './rules/trace.js';

interface Context {
  matrix: KernelMatrix;
  x: Matrix;
  /** The rank first asked for. */
  rank: number;
  schedule?: Schedule;
  random: Random;
  task: Task;
}

const RULES = {
  // The reference keeps to the paper's loop unless it is asked not to.
  greedy: ({ matrix, x, schedule = 'auto' }) =>
    greedyRule(
      x.shape[0],
      schedule === 'auto' && matrix.operator.backend.info.kind === 'reference' ? 'stepwise' : schedule,
    ),
  random: ({ random }) => randomRule(random),
  trace: ({ random }) => traceRule(random),
  uniform: ({ x, random }) => orderedRule(uniformOrder(x.shape[0], random)),
  leverage: async ({ matrix, rank, random, task }) =>
    orderedRule(await leverageOrder(matrix, rank, random, task)),
  async farthest({ matrix: { operator, diagonal, weights }, x, rank }) {
    const metric = await operator.distances(x);
    const start = Math.max(
      0,
      argmax(x.shape[0], (i) => (weights?.[i] === 0 ? 0 : valueAt(diagonal, i))),
    );
    return orderedRule(await FarthestOrder.open(metric, x, start, rank, weights));
  },
} satisfies Record<string, (context: Context) => PivotRule | Promise<PivotRule>>;

/** @inline */
export type RuleName = keyof typeof RULES;
export const RULE_NAMES = Object.keys(RULES) as RuleName[];
/**
 * How pivots are chosen. A row's residual is the part of its k(x, x) that the pivots so far leave
 * unexplained.
 *
 * - `'greedy'` takes the row with the largest residual.
 * - `'random'` draws a row in proportion to its residual (RPCholesky).
 * - `'trace'` draws candidates in that way, and takes the one that lowers the sum of the residuals the most.
 * - `'uniform'` draws rows uniformly (classical Nyström).
 * - `'leverage'` draws rows by their estimated ridge leverage scores.
 * - `'farthest'` takes the row that is farthest from its nearest earlier pivot.
 * - An array gives the pivots themselves, as row numbers to take in order.
 *
 * A row that the earlier pivots already explain is skipped.
 */
export type Pivoting = RuleName | ArrayLike<number>;

export function pivotingConstraint(...extraNames: string[]): Constraint {
  return is.either(is.oneOf(...RULE_NAMES, ...extraNames), is.array);
}

export function readPivoting<Name extends string>(
  pivoting: Name | ArrayLike<number>,
  rows: number,
): Name | Uint32Array {
  return typeof pivoting === 'string' ? pivoting : readIndices(pivoting, 'pivoting', rows);
}

export async function createRule(
  pivoting: RuleName | Uint32Array,
  seed: number,
  context: Omit<Context, 'random'>,
): Promise<PivotRule> {
  if (typeof pivoting !== 'string') return orderedRule(givenOrder(pivoting));
  return RULES[pivoting]({ ...context, random: new Random(seed) });
}
