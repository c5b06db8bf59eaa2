// Tables of real data for the benchmarks, read as the command line reads them.
import { createReadStream } from 'node:fs';
import { parse } from 'node:path';
import { importSource } from '../scripts/source.js';

const { readTable, selectColumns, standardize } = await importSource('table/index.ts');
const { Random } = await importSource('linalg/random.ts');
const { takeRows } = await importSource('core/matrix.ts');

/** A file's columns as they are. */
export async function readColumns(path) {
  return selectColumns(await readTable(createReadStream(path)));
}

/** A file whose last column is the target, standardised and in a seeded random order. `rows` takes a run of it. */
export async function readRegression(path) {
  const { points } = await readColumns(path);
  standardize(points);
  const [count, width] = points.shape;
  const order = new Random(0).sample(count, count);
  function rows(start, end) {
    const { data, shape } = takeRows(points, order.subarray(start, end));
    const isTarget = (_, k) => k % width === width - 1;
    const x = { data: data.filter((_, k) => !isTarget(_, k)), shape: [shape[0], width - 1] };
    return { x, y: data.filter(isTarget) };
  }
  return { name: parse(path).name, count, rows };
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
export const rmse = (predicted, actual) =>
  Math.sqrt(mean(predicted.map((value, i) => (value - actual[i]) ** 2)));
