/** `method: 'lowRank'`: choose pivots, and stream every row through them. */
import { workOf } from '../../../backends/backend.js';
import { messageOf, PivcholError } from '../../../core/errors.js';
import { asColumn, range, takeRows } from '../../../core/matrix.js';
import { leastOf, reciprocals, weighted } from '../../../core/per-row.js';
import type { Task } from '../../../core/task.js';
import { isUserDefined } from '../../../kernels/structure.js';
import { dot, maxAbs } from '../../../linalg/vector.js';
import {
  ALLOWED_ERROR,
  isSingleEnough,
  HIGHEST_RANK,
  NEGLIGIBLE_TRACE,
  USUAL_RANK,
  widened,
} from '../../accuracy.js';
import { invalidModel } from '../../file/container.js';
import {
  rowsOfData,
  TYPICAL_QUERIES,
  type Conditioned,
  type Context,
  type Method,
  type Observations,
} from '../method.js';
import { emptySums } from '../sums.js';
import { absorb } from './absorb.js';
import { design, type Defaults } from './plan.js';
import { LowRankPosterior } from './posterior.js';
import { solve } from './solution.js';
import { bindTo, fromVersion1, readState, triangleOf, type LowRankState } from './state.js';

export const lowRank: Method = {
  work: ({ rank = USUAL_RANK }, shape) => workOf(shape, { rank: Math.min(rank, shape[0]) }),
  condition: conditionOnLowRank,
  fromVersion1,
  read(file, sizes) {
    const state = readState(file, sizes);
    return (noise) => ({
      work: workOf([TYPICAL_QUERIES, sizes.columns], sizes),
      async open(context) {
        let { engine } = context;
        try {
          if (state.precision === 'f64' && engine.mayWiden) {
            const solution = await solve(state.triangle, state.sums, noise, await engine.arena());
            if (!engine.isGpuByName || !isSingleEnough(engine, solution))
              engine = await engine.inDouble('the model is in f64');
          }
          if (state.widened) engine = await widened(engine);
          return await LowRankPosterior.open(context, engine, state, noise);
        } catch (error) {
          throw error instanceof PivcholError && error.code === 'not-converged'
            ? invalidModel(`its sums are inconsistent (${messageOf(error)})`)
            : error;
        }
      },
    });
  },
};

export async function conditionOnLowRank(
  context: Context,
  data: Observations,
  task: Task,
  checkFrom: number,
  defaults: Defaults = { rule: 'target', ceiling: HIGHEST_RANK },
): Promise<Conditioned> {
  let posterior = await fit(context, data, defaults, task);
  if (posterior.needsDouble)
    posterior = await fit(context, data, defaults, task, await widened(posterior.engine));
  const misfits = await posterior.misfits(data, task);
  const checked = checkFrom === 0 ? data : rowsOfData(data, range(data.y.length).subarray(checkFrom));
  return {
    posterior: Object.assign(await withTighterBounds(posterior, data, misfits, task), { fitted: data }),
    leftOut: await posterior.check(checked, misfits.subarray(checkFrom), task),
  };
}

async function fit(
  context: Context,
  data: Observations,
  defaults: Defaults,
  task: Task,
  start = context.engine,
): Promise<LowRankPosterior> {
  const { kernel, settings } = context;
  const {
    engine,
    pivots: rows,
    enough,
    worst,
  } = await design({ ...context, engine: start }, data, defaults, task);
  const pivots = takeRows(data.x, rows);
  const operator = await bindTo(engine, kernel, { pivots });
  const tolerated =
    ((settings.tolerance ?? 0) * maxAbs(operator.diagonal(operator.embed(pivots)))) / leastOf(data.noise);
  const prior: LowRankState = {
    pivots,
    triangle: await triangleOf(engine, operator, pivots),
    sums: emptySums(rows.length),
    precision: engine.precision,
    level: Math.max(2 * worst, NEGLIGIBLE_TRACE / data.y.length, tolerated),
  };
  // Pivots that were enough for a sample can miss the few rows that lie farthest out.
  const growth = {
    ceiling: enough && settings.tolerance === undefined ? (settings.rank ?? defaults.ceiling) : 0,
    isWanted: async ({ triangle, sums }: LowRankState) =>
      (await solve(triangle, sums, data.noise, await engine.arena())).truncation.within > ALLOWED_ERROR,
  };
  const state = await absorb(engine, kernel, prior, data, growth, task);
  return LowRankPosterior.open(
    context,
    engine,
    { ...state, level: Math.max(state.level, 2 * state.sums.totals.worst) },
    data.noise,
  );
}

/** One product with K is worth its time up to this many rows. */
const MOST_ROWS_FOR_PRODUCT = 2 ** 14;

/**
 * The sums bound yᵀ(K + noise)⁻¹y from below only to within about N τ. For any α it is also at least
 * 2yᵀα − αᵀ(K + noise)α, and with α the weighted misfits that is within about τ.
 */
async function withTighterBounds(
  posterior: LowRankPosterior,
  { x, y, noise }: Observations,
  misfits: Float64Array,
  task: Task,
): Promise<LowRankPosterior> {
  const { context, engine, state, logLikelihood } = posterior;
  const loose = logLikelihood.upper - logLikelihood.lower > Math.max(1, 4 * state.sums.totals.unexplained);
  if (!loose || y.length > MOST_ROWS_FOR_PRODUCT || engine.isHeldToSingle || isUserDefined(context.kernel))
    return posterior;
  const operator = await (await engine.inDouble()).bind(context.kernel, x);
  const alpha = weighted(asColumn(misfits), reciprocals(noise));
  const { data: product } = await operator.product(x, operator.embed(x), alpha, 'bounds', task);
  const leastForm = 2 * dot(y, alpha.data) - dot(product, alpha.data) - dot(misfits, alpha.data);
  return LowRankPosterior.open(context, engine, { ...state, leastForm }, noise);
}
