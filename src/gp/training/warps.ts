/**
 * In a column with a long tail, such as a frequency or a price, most rows lie within a small part of any lengthscale that
 * suits the rest. Taking its logarithm helps on some data and harms on other, so left-out rows decide.
 */
import { takeRows, type Matrix } from '../../core/matrix.js';
import { valueAt } from '../../core/per-row.js';
import type { Task } from '../../core/task.js';
import { Random } from '../../linalg/random.js';
import { moments, quantiles } from '../../linalg/vector.js';
import type { Engine } from '../../operators/engine.js';
import { Encoding, type Warp } from '../encoding.js';
import { readingsAt, Rehearsal, type LinkedProblem } from './rehearsal.js';
import { Scene } from './scene.js';

const [ROWS, ROUNDS] = [2048, 3];
/** A tail is long from this skewness on, which is the exponential distribution's. */
const SKEWED = 2;
/** A warp's width, as a share of the typical distance from the short end. */
const WIDTH = 0.25;
/** The warps must add this many standard errors to the left-out log density. */
const CLEARLY = 3;

/** The problem's encoding has no warps yet. It returns that encoding, or the same with some. */
export async function withUsefulWarps(problem: LinkedProblem, engine: Engine, task: Task): Promise<Encoding> {
  const { encoding, likelihood, seed } = problem;
  const rows = new Random(seed).sample(problem.x.shape[0], ROWS);
  const x = encoding.decode(takeRows(problem.x, rows));
  const { categories = [], geographic = [] } = encoding.fields;
  const warps = Array.from({ length: x.shape[1] }, (_, j) =>
    [...categories, ...geographic].includes(j) ? [] : warpOf(x, j),
  ).flat();
  if (warps.length === 0) return encoding;

  const warped = new Encoding({ ...encoding.fields, warps });
  const readings = readingsAt(problem, rows);
  const logDensities = async (own: Encoding): Promise<Float64Array> => {
    const points = own.encode(x);
    const scene = new Scene(points, own);
    const kernel = scene.natural(problem, likelihood.variances(readings[0]).first);
    const rehearsal = await Rehearsal.of(problem, { x: points, readings, scene, kernel }, engine, task);
    for (let round = 0; round < ROUNDS; round++)
      await rehearsal.propagate(kernel, scene.geometry.metric(kernel));
    return readings[0].y.map((_, i) =>
      readings.reduce((sum, { y, scale, shape }, c) => {
        const { mean, variance } = rehearsal.cavities[c];
        return (
          sum +
          likelihood.tilt(y[i], { mean: mean[i], variance: variance[i] }, valueAt(scale, i), shape).logDensity
        );
      }, 0),
    );
  };
  const [plain, other] = await Promise.all([encoding, warped].map(logDensities));
  const { mean, deviation } = moments(other.map((value, i) => value - plain[i]));
  return mean > (CLEARLY * deviation) / Math.sqrt(rows.length) ? warped : encoding;
}

function warpOf({ data, shape: [rows, columns] }: Matrix, column: number): Warp[] {
  const values = new Float64Array(rows).map((_, i) => data[i * columns + column]);
  const { mean, deviation } = moments(values);
  const skewness = moments(values.map((value) => ((value - mean) / deviation) ** 3)).mean;
  if (!(Math.abs(skewness) > SKEWED) || new Set(values).size <= 2) return [];
  const [centre] = quantiles(values, skewness > 0 ? 0 : 1);
  const [typical] = quantiles(values.map((value) => Math.abs(value - centre)).filter(Boolean), 0.5);
  return [{ column, centre, width: WIDTH * typical }];
}
