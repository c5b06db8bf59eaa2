/** The computation behind the regression view. Nothing here touches the page. */
import { fitGP, fitHyperparameters, type GaussianProcess, type Matrix } from 'pivchol';
import { moments, type Dataset, type Hyperparameters } from '../data/dataset.js';
import type { Split } from '../data/split.js';
import type { Job } from '../page/runner.js';
import type { Settings } from '../page/settings.js';
import { fittedBy, hyperparametersOf, kernelOf } from './kernels.js';

export const Z_95 = 1.96;
const [MAP_COLUMNS, SERIES_STEPS, SAMPLES] = [240, 1200, 3];

export interface Grid {
  x: Matrix;
  columns: number;
  rows: number;
}

export interface Score {
  rmse: number;
  /** 1 − (mean squared error) / (variance of the held-out values). */
  explained: number;
  /** The share of held-out values within the 95% interval for a new observation. */
  coverage: number;
}

export interface Fit {
  gp: GaussianProcess;
  /** For the fit and all its predictions. */
  seconds: number;
  score: Score;
  grid: Grid;
  /** The latent function on the grid. Only a series has samples. */
  mean: Float64Array;
  deviation: Float64Array;
  samples: Matrix['data'][];
}

export async function fit(
  dataset: Dataset,
  { train, test }: Split,
  settings: Settings,
  job: Job,
): Promise<Fit> {
  const start = performance.now();
  const { rank, pivoting, backend } = settings;
  const hyperparameters = hyperparametersOf(settings, dataset);
  const gp = await fitGP(train.x, train.y, {
    kernel: kernelOf(settings.kernel, hyperparameters),
    noise: hyperparameters.noise ** 2,
    names: { inputs: dataset.inputs.map(({ name }) => name), target: dataset.target.name },
    rank,
    pivoting,
    backend,
    ...job,
  });
  try {
    const score = scoreOf(test.y, await gp.predict(test.x, { includeNoise: true, ...job }));
    const grid = gridOver(dataset);
    const { mean, variance } = await gp.predict(grid.x, job);
    const draws =
      dataset.inputs.length === 1 ? await gp.sample(grid.x, { count: SAMPLES, ...job }) : undefined;
    const samples = draws
      ? Array.from({ length: SAMPLES }, (_, k) => draws.data.subarray(k * mean.length, (k + 1) * mean.length))
      : [];
    job.signal.throwIfAborted();
    const seconds = (performance.now() - start) / 1000;
    return { gp, seconds, score, grid, mean, deviation: variance.map(Math.sqrt), samples };
  } catch (error) {
    gp.dispose();
    throw error;
  }
}

export async function optimize(
  dataset: Dataset,
  { train }: Split,
  settings: Settings,
  job: Job,
): Promise<Hyperparameters> {
  const start = hyperparametersOf(settings, dataset);
  return fittedBy(
    await fitHyperparameters(train.x, train.y, {
      kernel: kernelOf(settings.kernel, start),
      noise: start.noise ** 2,
      optimize: true,
      backend: settings.backend,
      ...job,
    }),
  );
}

function scoreOf(y: Float64Array, { mean, variance }: { mean: Float64Array; variance: Float64Array }): Score {
  let [squares, inside] = [0, 0];
  y.forEach((value, i) => {
    squares += (value - mean[i]) ** 2;
    if (Math.abs(value - mean[i]) <= Z_95 * Math.sqrt(variance[i])) inside++;
  });
  const rmse = Math.sqrt(squares / y.length);
  return { rmse, explained: 1 - (rmse / moments(y).deviation) ** 2, coverage: inside / y.length };
}

/** Cell centres over the first one or two inputs, row by row from the top. */
function gridOver({ inputs, aspect = 2, centre = [] }: Dataset): Grid {
  const [columns, rows] =
    inputs.length === 1 ? [SERIES_STEPS, 1] : [MAP_COLUMNS, Math.round(MAP_COLUMNS / aspect)];
  const data = new Float64Array(columns * rows * inputs.length);
  inputs.forEach(({ range: [low, high] }, j) => {
    for (let i = 0; i < columns * rows; i++) {
      const share = j === 0 ? ((i % columns) + 0.5) / columns : 1 - (Math.floor(i / columns) + 0.5) / rows;
      data[i * inputs.length + j] = j < 2 ? low + share * (high - low) : centre[j];
    }
  });
  return { x: { data, shape: [columns * rows, inputs.length] }, columns, rows };
}
