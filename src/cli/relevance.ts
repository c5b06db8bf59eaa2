/**
 * How much a model's predictions depend on each input. It is the root of Sobol's total index, by Jansen's estimator, which
 * asks only for predictions and so means the same for every kernel and every kind of model.
 */
import { takeRows, type Matrix } from '../core/matrix.js';
import type { Model, TaskOptions } from '../index.js';
import { Random } from '../linalg/random.js';
import { moments } from '../linalg/vector.js';
import { KINDS } from './kinds/index.js';

/** Each input gets its share of this many predictions, within bounds. */
const [BUDGET, FEWEST, MOST] = [4000, 64, 500];

export interface Relevance {
  /** One column, or the two of a place. */
  columns: number[];
  /** How far predictions move when these take another row's values, over how far they move when all the columns do. */
  value: number;
}

/** From the greatest down. */
export async function relevance(
  model: Model,
  x: Matrix,
  options: { seed?: number } & TaskOptions,
): Promise<Relevance[]> {
  const [[rows, width], { geographic = [] as number[] }] = [x.shape, model];
  const inputs = Array.from({ length: width }, (_, j) => [j]).filter(([j]) => !geographic.includes(j));
  if (geographic.length > 0) inputs.push([...geographic]);
  const count = Math.max(FEWEST, Math.min(MOST, Math.floor(BUDGET / inputs.length)));
  const random = new Random(options.seed ?? 0);
  const draw = (): Matrix =>
    takeRows(
      x,
      Array.from({ length: count }, () => Math.floor(rows * random.uniform())),
    );
  const [own, others] = [draw(), draw()];
  const predict = async (points: Matrix): Promise<Float64Array[]> =>
    (await KINDS[model.kind].estimate(model, points, { meansOnly: true })).map(({ mean }) => mean);

  const before = await predict(own);
  // Probabilities share a unit. Targets do not, so each is measured against its own spread.
  const units = before.map((values) => (model.kind === 'classifier' ? 1 : moments(values).deviation || 1));
  const movement = async (points: Matrix): Promise<number> => {
    const after = await predict(points);
    return Math.hypot(
      ...after.map((values, k) => Math.hypot(...values.map((value, i) => (value - before[k][i]) / units[k]))),
    );
  };
  const whole = await movement(others);
  const found: Relevance[] = [];
  for (const columns of inputs) {
    options.onProgress?.({ phase: 'relevance', done: found.length, total: inputs.length });
    const data = own.data.map((value, k) => (columns.includes(k % width) ? others.data[k] : value));
    found.push({ columns, value: whole > 0 ? (await movement({ data, shape: own.shape })) / whole : 0 });
  }
  return found.sort((a, b) => b.value - a.value);
}
