/** Timing a factorization, as the benchmarks and the demo do: no time counts until its result has been checked. */
import { pivotedCholesky, type Backend, type Factor, type FactorOptions, type RunOptions } from '../index.js';
import { pivotColumnError, replay, REPLAY_TOLERANCE, worst } from './replay.js';
import { describeBackend } from './verify.js';
import { gaussianWorkload, type Workload } from './workloads.js';

export interface Timing {
  workload: string;
  /** The least time over the repeats, from points in to the factor complete. */
  seconds: number;
  /** N rank² / 2, in billions, over that time. */
  rate: number;
  traceError: number;
  backend: Factor['backend'];
  stats: Factor['stats'];
}

/** Rows, beside the pivots, on which a timed result is replayed. */
const CHECKED_ROWS = 500;

export async function timeFactor(workload: Workload, options: FactorOptions, repeats = 1): Promise<Timing> {
  const { name, x, kernel, rank } = workload;
  let best: Timing | undefined;
  let checked: string | undefined;
  do {
    const start = performance.now();
    const factor = await pivotedCholesky(x, kernel, { rank, ...options });
    const seconds = (performance.now() - start) / 1000;
    try {
      const { pivots, traceError, maxResidual, backend, stats } = factor;
      // A repeat that ends exactly as the checked run did needs no replay, which would empty the caches between runs.
      const outcome = `${traceError} ${maxResidual} ${pivots}`;
      if (outcome !== checked) await check(workload, factor, !options.pivoting);
      checked = outcome;
      const rate = (x.shape[0] * rank ** 2) / 2e9 / seconds;
      if (!best || seconds < best.seconds)
        best = { workload: name, seconds, rate, traceError, backend, stats };
    } finally {
      factor.dispose();
    }
  } while (--repeats > 0);
  return best;
}

async function check({ name, x, kernel, rank }: Workload, factor: Factor, greedy: boolean): Promise<void> {
  const error = greedy
    ? worst(await replay(x, kernel, factor, CHECKED_ROWS))
    : await pivotColumnError(x, kernel, factor);
  if (factor.rank === rank && error <= REPLAY_TOLERANCE[factor.backend.precision]) return;
  throw new Error(
    `${name}: the result is wrong (rank ${factor.rank}, error ${error}), so its time does not count.`,
  );
}

/** A few seconds' benchmark: ever larger problems, until one takes half a second. */
export async function shortBenchmark(
  backend: Backend,
  { signal, onProgress }: Pick<RunOptions, 'signal' | 'onProgress'> = {},
): Promise<Timing[]> {
  const sizes = [
    [2000, 64],
    [10_000, 128],
    [25_000, 256],
    [100_000, 512],
  ];
  const timings: Timing[] = [];
  for (const [rows, rank] of sizes) {
    const workload = gaussianWorkload(rows, 8, rank);
    onProgress?.({ phase: workload.name, done: timings.length, total: sizes.length });
    const timing = await timeFactor(workload, { backend, signal }, 2);
    timings.push(timing);
    if (timing.seconds > 0.5) break;
  }
  return timings;
}

export function formatTimings(timings: Timing[]): string {
  const lines = timings.map(
    ({ workload, seconds, rate }) =>
      `  ${workload.padEnd(30)} ${seconds.toFixed(3).padStart(7)} s ${rate.toFixed(1).padStart(7)} G multiply-adds/s`,
  );
  return [describeBackend(timings[timings.length - 1].backend), ...lines].join('\n');
}
