/** Predictions from neighbours, at new points and at rows that are left out. */
import { LEAF, NO_ROW } from '../../../backends/batches.js';
import { range, row, type Matrix } from '../../../core/matrix.js';
import { valueAt } from '../../../core/per-row.js';
import type { Task } from '../../../core/task.js';
import { Random } from '../../../linalg/random.js';
import { dot } from '../../../linalg/vector.js';
import { indexFor, neighbourhoodOf } from '../../../neighbours/layout.js';
import {
  atSites,
  regress,
  regressed,
  type Local,
  type Neighbourhood,
  type Size,
} from '../../../neighbours/local.js';
import { columnsOf, Geometry } from '../../../neighbours/metric.js';
import { Tabulator } from '../../../neighbours/search.js';
import { mergeRows } from '../../../neighbours/sites.js';
import type { Context, LeftOut, Observations, Prediction } from '../method.js';
import { largest } from '../suspects.js';
import type { GlobalWeights } from './whitened.js';

/** The two sizes that a model chooses between. */
export const SMALL: Size = { neighbours: 32, candidates: 128, tolerance: 1e-3 };
export const LARGE: Size = { neighbours: 64, candidates: 512, tolerance: 1e-3 };

export interface Predictor {
  neighbourhood: Neighbourhood;
  size: Size;
  /** A query that is left with more variance than this is unlike the rows that chose the size, and gets LARGE. */
  far?: number;
  /** Only a neighbourhood with a global factor needs them. */
  weights?: GlobalWeights;
}

/** For another method's use: the larger size, in f64, with no global factor. */
export async function plainPredictor(
  { engine, kernel, settings }: Context,
  data: Observations,
  task: Task,
): Promise<Predictor> {
  const cpu = await engine.inDouble();
  const sites = await mergeRows(data, columnsOf(kernel, data.x.shape[1]), { seed: settings.seed }, task);
  const index = await indexFor(cpu, kernel, sites, new Geometry(data.x), task);
  return { neighbourhood: await neighbourhoodOf(cpu, kernel, sites, index), size: LARGE };
}

/** `each` is given every regression, with its query's row. A far query's comes twice, and the later one counts. */
export async function predict(
  predictor: Predictor,
  x: Matrix,
  wantsVariance: boolean,
  task: Task,
  each?: (local: Local, k: number, i: number) => Promise<void>,
): Promise<Prediction> {
  const { neighbourhood, size, far = Infinity, weights } = predictor;
  const [mean, variance] = [new Float64Array(x.shape[0]), new Float64Array(x.shape[0])];
  const pass = (own: Size, phase: string, rows?: Uint32Array): Promise<void> =>
    regress(neighbourhood, { x, rows }, own, phase, task, async (local) => {
      const added = wantsVariance ? await weights?.variancesOf(local) : undefined;
      for (let k = 0; k < local.places.length; k++) {
        const i = rows?.[local.places[k]] ?? local.places[k];
        mean[i] = regressed(local, k, neighbourhood.sites.y) + (weights?.meanOf(local, k) ?? 0);
        variance[i] = local.variances[k] + (added?.[k] ?? 0);
        if (each) await each(local, k, i);
      }
    });
  await pass(size, 'neighbours');
  await pass(
    LARGE,
    'far neighbours',
    range(variance.length).filter((i) => variance[i] > far),
  );
  return wantsVariance ? { mean, variance } : { mean };
}

/** Rounding and the approximation would be all that is left of a smaller 1 − leverage. */
const LEAST_REST = 0.02;

/** The function at some sites, given all the others. β has seen each site, with a leverage that is taken back here. `local` is the mean variance if β were known. */
export async function withoutSites(
  { neighbourhood, size, weights }: Predictor,
  own: Uint32Array,
  task: Task,
): Promise<Required<Prediction> & { local: number }> {
  let sum = 0;
  const { sites } = neighbourhood;
  const [mean, variance] = [new Float64Array(own.length), new Float64Array(own.length)];
  await regress(neighbourhood, atSites(sites, own, 'without'), size, 'leave one out', task, async (local) => {
    const added = await weights?.variancesOf(local);
    local.places.forEach((place, k) => {
      const y = sites.y[own[place]];
      const total = local.variances[k] + valueAt(sites.noise, own[place]);
      sum += local.variances[k];
      const remainder = row(local.remainders, k);
      const rest = Math.max(
        1 - (added?.[k] ?? 0) / total,
        total / (total + dot(remainder, remainder)),
        LEAST_REST,
      );
      mean[place] = y - (y - regressed(local, k, sites.y) - (weights?.meanOf(local, k) ?? 0)) / rest;
      variance[place] = local.variances[k] + total * (1 / rest - 1);
    });
  });
  return { mean, variance, local: sum / own.length };
}

/** Some rows' y, with its noise, given all the other rows: those of other sites, and then the rest of its own. */
export async function withoutRows(
  predictor: Predictor,
  data: Observations,
  rows: Uint32Array,
  task: Task,
): Promise<Required<Prediction>> {
  const { sites } = predictor.neighbourhood;
  const slots = rows.map((i) => sites.siteOf[i]);
  const own = new Tabulator(sites.rows.length).tabulate(slots);
  const apart = await withoutSites(predictor, own, task);
  const [mean, variance] = [new Float64Array(rows.length), new Float64Array(rows.length)];
  rows.forEach((i, k) => {
    const [site, noise, before, uncertain] = [
      own[slots[k]],
      valueAt(data.noise, i),
      apart.mean[slots[k]],
      apart.variance[slots[k]],
    ];
    const whole = 1 / valueAt(sites.noise, site);
    const pull = whole * (sites.y[site] - before) - (data.y[i] - before) / noise;
    const others = whole - 1 / noise > 1e-12 * whole ? whole - 1 / noise : 0;
    const after = uncertain / (1 + uncertain * others);
    mean[k] = others > 0 ? before + after * pull : before;
    variance[k] = after + noise;
  });
  return { mean, variance };
}

/** The rows that are checked after a fit: some blindly, and some because they look odd. */
const [TYPICAL, ODD] = [512, 128];

/** The errors of some of the rows from `first` on. */
export async function leftOutOf(
  predictor: Predictor,
  data: Observations,
  first: number,
  task: Task,
): Promise<LeftOut> {
  const count = data.y.length - first;
  const typical = (count <= TYPICAL ? range(count) : new Random(0).sample(count, TYPICAL)).map(
    (k) => first + k,
  );
  const odd = count > TYPICAL ? oddRows(predictor.neighbourhood, data, first, ODD) : [];
  const rows = Uint32Array.from(new Set([...typical, ...odd]));
  const { mean, variance } = await withoutRows(predictor, data, rows, task);
  const errors = mean.map((value, k) => data.y[rows[k]] - value);
  return { rows: rows.map((i) => i - first), typical: typical.length, errors, variances: variance };
}

/** The rows from `first` on whose y is farthest from that of the sites in their leaf. It needs no search. */
function oddRows(
  { sites, index }: Neighbourhood,
  { y, noise }: Observations,
  first: number,
  count: number,
): number[] {
  const oddness = new Float32Array(sites.rows.length);
  for (const tree of index.trees) {
    for (let cell = 0; cell < tree.cellCount; cell++) {
      const all = tree.rowsIn(cell);
      for (let start = 0; all[start] < NO_ROW; start += LEAF) {
        let [n, sum, squares] = [0, 0, 0];
        const level = sites.y[all[start]];
        for (; n < LEAF && all[start + n] !== NO_ROW; n++) {
          sum += sites.y[all[start + n]] - level;
          squares += (sites.y[all[start + n]] - level) ** 2;
        }
        for (let k = start; k < start + n; k++) {
          const away = (sites.y[all[k]] - level - sum / n) ** 2;
          oddness[all[k]] =
            away / (Math.max(squares - (sum * sum) / n - away, 0) / n + valueAt(sites.noise, all[k]));
        }
      }
    }
  }
  return largest(y.length - first, count, (k) => {
    const site = sites.siteOf[first + k];
    return oddness[site] + (y[first + k] - sites.y[site]) ** 2 / valueAt(noise, first + k);
  }).map((k) => first + k);
}
