/** Greedy pivots, on either schedule. Both run on the backend, and both find the same pivots. */
import { BLOCK, type Report, type StepPlan } from '../../backends/backend.js';
import { roundUp } from '../../core/matrix.js';
import type { FactorStore } from '../../operators/factor-store.js';
import type { PivotRule } from '../factorization.js';

/**
 * How greedy pivots are found. Both schedules find the same pivots.
 *
 * - `'stepwise'` reads all of L for each new column.
 * - `'blocked'` finds up to 64 pivots among the rows with the largest residuals, and then reads L once for
 *   all of them.
 * - `'auto'` is blocked once L is too large for a cache.
 */
export type Schedule = 'auto' | 'stepwise' | 'blocked';

/** Below this many rows the pool would be most of them. */
const BLOCKED_ROWS = 1024;
/** A factor of up to this many entries stays in a cache, so reading it less saves nothing. */
const CACHED_ENTRIES = 2 ** 18;
const SHORT_ROUND = 12;

export class GreedySearch {
  private poolSize: number;
  private readonly smallestPool: number;
  private readonly largestPool: number;
  private steps = Infinity;

  constructor(
    private readonly rows: number,
    private readonly schedule: Schedule = 'auto',
  ) {
    this.smallestPool = Math.min(roundUp(rows / 512, 256), 1024);
    this.largestPool = Math.min(roundUp(rows / 100, 256), 4096);
    this.poolSize = this.smallestPool;
  }

  /** The rows in the next round's pool, or 0 if it is to be stepwise. */
  private poolFor({ rank }: StepPlan): number {
    const { rows, schedule } = this;
    const large = rows >= BLOCKED_ROWS && rows * (rank + BLOCK) > CACHED_ENTRIES;
    return (schedule === 'auto' ? large : schedule === 'blocked') ? this.poolSize : 0;
  }

  /**
   * Residuals only fall. So while the best row of a pool of the largest beats the best that was left outside, it
   * is the best of all, and a whole block of pivots can be found before the other rows are touched, in one pass.
   */
  async round(store: FactorStore, plan: StepPlan): Promise<Report & { poolSize: number }> {
    const poolSize = this.poolFor(plan);
    if (poolSize === 0) {
      await store.step(plan);
      return { ...(await store.report()), poolSize };
    }
    // Steps past the end of a round still cost a GPU their dispatches, so about as many are queued as were last used.
    const bounded = { ...plan, count: Math.min(plan.count, this.steps) };
    const pool = await store.nominate(poolSize, bounded);
    await pool.step(bounded);
    await pool.commit();
    const report = await store.report();
    this.adapt(report.pivots.length);
    return { ...report, poolSize };
  }

  /** A larger pool makes longer rounds, but it is searched step by step, so it grows only when they are short. */
  private adapt(found: number): void {
    this.steps = roundUp(2 * found + 1, 16);
    const change = found < SHORT_ROUND ? 256 : found > 2 * SHORT_ROUND ? -256 : 0;
    this.poolSize = Math.max(this.smallestPool, Math.min(this.poolSize + change, this.largestPool));
  }
}

export function greedyRule(rows: number, schedule?: Schedule): PivotRule {
  const search = new GreedySearch(rows, schedule);
  return {
    async round(f, count, threshold) {
      const {
        rank,
        matrix: { weights, rounding },
      } = f;
      // Unweighted, a pivot is the largest residual, so the steps can stop at the tolerance by themselves.
      const limits = weights
        ? rounding
        : { floor: Math.max(rounding.floor, threshold * (1 - 1e-6)), shift: 0 };
      const plan = { rank, count, floor: limits.floor, shift: limits.shift };
      const { poolSize, ...report } = await search.round(f.store, plan);
      const found = report.pivots.length;
      const stepReads = found * (rank + (found - 1) / 2);
      if (poolSize === 0) f.count(rows, stepReads, found);
      else {
        f.count(Math.min(rows, poolSize), rank + stepReads, found);
        f.count(rows, rank + found, found);
      }
      return found > 0 ? report : undefined;
    },
  };
}
