/** A factor of a sample of the rows. It says cheaply how much of the kernel a given rank would leave. */
import { takeRows, type Matrix } from '../../core/matrix.js';
import { reciprocals } from '../../core/per-row.js';
import type { Task } from '../../core/task.js';
import { Random } from '../../linalg/random.js';
import { moments } from '../../linalg/vector.js';
import { NEGLIGIBLE_TRACE, USUAL_RANK } from '../accuracy.js';
import { rowsOfData, type Context, type Observations } from './method.js';
import { withPivots } from './pivots.js';

const ROWS_PER_PIVOT = 12;

export interface Pilot {
  pivots: Matrix;
  /** The mean variance that is left after each number of pivots, from 0 on. */
  left: number[];
  /** The mean of one over the noise. */
  weight: number;
}

export async function pilotOf(
  { engine, kernel, settings }: Context,
  data: Observations,
  task: Task,
): Promise<Pilot> {
  const { rank = USUAL_RANK, pivoting = 'random', tolerance, seed } = settings;
  const [n, size] = [data.y.length, ROWS_PER_PIVOT * Math.max(rank, USUAL_RANK)];
  const rows =
    n <= size || typeof pivoting === 'object' ? data : rowsOfData(data, new Random(seed).sample(n, size));
  const plan = { rank, pivoting, seed, tolerance, trace: (NEGLIGIBLE_TRACE * rows.y.length) / n };
  const weights = reciprocals(rows.noise);
  return withPivots(
    await engine.inDouble(),
    kernel,
    rows,
    plan,
    task.silent(),
    async ({ pivots, factor }) => {
      const count = factor.rowCount;
      // A pivot has nothing left, and says nothing of the rows outside the sample.
      const others = (j: number): number => count - (j * (n - count)) / n;
      return {
        pivots: takeRows(rows.x, pivots),
        left: [factor.matrix.trace, ...factor.history.map(({ trace }) => trace)].map(
          (trace, j) => trace / others(j),
        ),
        weight: typeof weights === 'number' ? weights : moments(weights).mean,
      };
    },
  );
}

export function leftAt({ left }: Pilot, rank: number): number {
  return left[Math.min(rank, left.length - 1)];
}
