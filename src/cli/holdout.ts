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
): Promise<{
  gp: GaussianProcess;
  heldOut: HeldOut | null;
  /** Each of the model's rows, as a row of x. */ order: Uint32Array;
}> {
  const count = Math.min(Math.floor(share * y.length), MOST_HELD_OUT);
  if (count === 0) return { gp: await fitGP(x, y, options), heldOut: null, order: range(y.length) };
  // The fit draws its sample with the seed itself, and the two should not be related.
  const held = new Random(~(options.seed ?? 0)).sample(y.length, count).sort();
  const isHeld = new Set(held);
  const training = range(y.length).filter((i) => !isHeld.has(i));
  const [heldX, heldY] = [takeRows(x, held), take(y, held)];

  const gp = await fitGP(takeRows(x, training), take(y, training), options);
  const { onProgress } = options;
  const { mean } = await gp.predict(heldX, { variance: false, onProgress });
  await gp.update(heldX, heldY, { onProgress });
  const rmse = rootMeanSquare(heldY.map((value, i) => value - mean[i]));
  const baselineRmse = rootMeanSquare(heldY.map((value) => value - gp.mean));
  const order = new Uint32Array(y.length);
  order.set(training);
  order.set(held, training.length);
  return { gp, heldOut: { rows: count, rmse, baselineRmse }, order };
}

function rootMeanSquare(values: Float64Array): number {
  const { mean, deviation } = moments(values);
  return Math.hypot(mean, deviation);
}
