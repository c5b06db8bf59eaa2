/** Fits a model to most of the rows, measures it on the rest, and then adds those. */
import { range, take, takeRows, type Matrix } from '../core/matrix.js';
import { fitGP, type FitOptions, type GaussianProcess } from '../index.js';
import { Random } from '../linalg/random.js';
import { moments } from '../linalg/vector.js';

/** More rows than this would sharpen the estimate by under 1%. */
const MOST_HELD_OUT = 10_000;

export interface HeldOut {
  rows: number;
  rmse: number;
  /** The error of predicting the training mean for every row. */
  baselineRmse: number;
}

export async function fitWithHoldout(
  x: Matrix,
  y: Float64Array,
  share: number,
  options: FitOptions,
): Promise<{ gp: GaussianProcess; heldOut: HeldOut | null }> {
  const count = Math.min(Math.floor(share * y.length), MOST_HELD_OUT);
  if (count === 0) return { gp: await fit(x, y, options), heldOut: null };
  // The fit draws its sample with the seed itself, and the two should not be related.
  const held = new Random(~(options.seed ?? 0)).sample(y.length, count).sort();
  const isHeld = new Set(held);
  const training = range(y.length).filter((i) => !isHeld.has(i));
  const [heldX, heldY] = [takeRows(x, held), take(y, held)];

  const gp = await fit(takeRows(x, training), take(y, training), options);
  const { onProgress } = options;
  const { mean } = await gp.predict(heldX, { variance: false, onProgress });
  await gp.update(heldX, heldY, { onProgress });
  const rmse = rootMeanSquare(heldY.map((value, i) => value - mean[i]));
  const baselineRmse = rootMeanSquare(heldY.map((value) => value - gp.mean));
  return { gp, heldOut: { rows: count, rmse, baselineRmse } };
}

/** As `fitGP`, but a noise that is given is always held, and a kernel is fitted unless `optimize` is false. */
async function fit(x: Matrix, y: Float64Array, options: FitOptions): Promise<GaussianProcess> {
  const { kernel, noise, optimize } = options;
  if (!kernel || typeof noise !== 'number' || optimize === false) return fitGP(x, y, options);
  // fitGP holds the noise while it fits a given kernel only if there is one for each row. A model would save them
  // all, so this first model supplies nothing but its kernel.
  const held = new Float64Array(y.length).fill(noise);
  const first = await fitGP(x, y, { ...options, noise: held, optimize: true, method: 'lowRank', rank: 1 });
  first.dispose();
  return fitGP(x, y, { ...options, kernel: first.kernel });
}

function rootMeanSquare(values: Float64Array): number {
  const { mean, deviation } = moments(values);
  return Math.hypot(mean, deviation);
}
