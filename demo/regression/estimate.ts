/** What the figures show of a model: its posterior on a grid, and its held-out errors. */
import type { GaussianProcess, Matrix } from 'pivchol';
import { moments, rowsWhere, type Observations } from '../data/dataset.js';
import { pointOf, type Grid } from '../data/grid.js';
import type { Point } from '../draw/field.js';
import { near, type Edit } from '../edit/edits.js';
import type { Job } from '../page/runner.js';

const SAMPLES = 3;
/** An edit's surroundings reach this many of the brush's radii. */
const SURROUNDINGS = 2;

export interface Score {
  rmse: number;
  /** 1 − (mean squared error) / (variance of the held-out values). */
  explained: number;
  /** The share of held-out values within the 95% interval for a new observation. */
  coverage: number;
}

export interface Estimate {
  grid: Grid;
  /** The latent function on the grid. Only a chart has samples. */
  mean: Float64Array;
  deviation: Float64Array;
  samples: Matrix['data'][];
  /** Only those of a model that has nothing else, since the others' do not shape the picture. */
  pivots: Point[];
}

export async function estimateOn(gp: GaussianProcess, grid: Grid, job: Job): Promise<Estimate> {
  const { mean, variance } = await gp.predict(grid.x, job);
  const samples: Estimate['samples'] = [];
  if (grid.rows === 1) {
    const { data } = await gp.sample(grid.x, { count: SAMPLES, seed: 0, ...job });
    for (let k = 0; k < SAMPLES; k++) samples.push(data.subarray(k * mean.length, (k + 1) * mean.length));
  }
  const pivots = Array.from({ length: gp.method === 'lowRank' ? gp.rank : 0 }, (_, k) =>
    pointOf(gp.inducingPoints, k),
  );
  job.signal.throwIfAborted();
  return { grid, mean, deviation: variance.map(Math.sqrt), samples, pivots };
}

/** An earlier estimate, predicted anew only around some edits, which is where nearly all of the change is. */
export async function patched(
  earlier: Estimate,
  gp: GaussianProcess,
  edits: Edit[],
  job: Job,
): Promise<Estimate> {
  const { x } = earlier.grid;
  const isNear = near(edits, SURROUNDINGS);
  const all = { x, y: earlier.mean.map((_, cell) => cell) };
  const { x: points, y: cells } = rowsWhere(all, (cell) => isNear(pointOf(x, cell)));
  if (cells.length === 0) return earlier;
  const fresh = await gp.predict(points, job);
  job.signal.throwIfAborted();
  const [mean, deviation] = [earlier.mean.slice(), earlier.deviation.slice()];
  cells.forEach((cell, k) => {
    mean[cell] = fresh.mean[k];
    deviation[cell] = Math.sqrt(fresh.variance[k]);
  });
  return { ...earlier, mean, deviation };
}

export async function scoreOf(gp: GaussianProcess, { x, y }: Observations, job: Job): Promise<Score> {
  const { mean, lower, upper } = await gp.predict(x, { includeNoise: true, interval: 0.95, ...job });
  job.signal.throwIfAborted();
  const rmse = Math.sqrt(y.reduce((sum, value, i) => sum + (value - mean[i]) ** 2, 0) / y.length);
  const inside = y.filter((value, i) => value >= lower[i] && value <= upper[i]);
  return { rmse, explained: 1 - (rmse / moments(y).deviation) ** 2, coverage: inside.length / y.length };
}

/** The mean standard deviation within the erased regions, and in the band around them, if the grid has cells in both. */
export function erasedContrast(
  { grid, deviation }: Estimate,
  edits: readonly Edit[],
): { inside: number; around: number } | undefined {
  const erasures = edits.filter(({ tool }) => tool === 'erase');
  const [isInside, isNear] = [near(erasures, 1), near(erasures, SURROUNDINGS)];
  const [inside, around] = [isInside, (point: Point): boolean => isNear(point) && !isInside(point)].map(
    (isIn) => deviation.filter((_, cell) => isIn(pointOf(grid.x, cell))),
  );
  if (inside.length === 0 || around.length === 0) return undefined;
  return { inside: moments(inside).mean, around: moments(around).mean };
}
