import type { GaussianProcess } from 'pivchol';
import { writeCsv } from '../../src/table/index.js';
import type { Loaded } from '../data/cache.js';
import { columnOf } from '../data/dataset.js';
import { pause, type Job } from '../page/runner.js';

/** A CSV with a line for every point: its inputs and value, the posterior there, and whether it was held out. */
export async function predictionsCsv(
  gp: GaussianProcess,
  { dataset, heldOut }: Loaded,
  job: Job,
): Promise<Blob> {
  const { x, y, inputs, target, rows, options } = dataset;
  const { mean, variance } = await gp.predict(x, job);
  const cellsOf = (j: number): ArrayLike<number | string> => {
    const [values, levels] = [columnOf(x, j), options?.names?.levels?.[j]];
    return levels ? Array.from(values, (code) => levels[code]) : values;
  };
  const columns: [name: string, values: ArrayLike<number | string>][] = [
    ...inputs.map(({ name }, j): [string, ArrayLike<number | string>] => [name, cellsOf(j)]),
    [target.name, y],
    ['predicted_mean', mean],
    ['predicted_sd', variance.map(Math.sqrt)],
    ['held_out', heldOut],
  ];
  // Rows with missing values were dropped, so a file's lines say which row they came from.
  if (rows) columns.push(['source_row', rows.map((row) => row + 1)]);

  const parts: string[] = [];
  let done = 0;
  for (const chunk of writeCsv(
    columns.map(([name]) => name),
    columns.map(([, values]) => values),
  )) {
    parts.push(chunk);
    done += chunk.split('\n').length - 1;
    await pause(job, { phase: 'Writing the file', done, total: y.length + 1 });
  }
  return new Blob(parts, { type: 'text/csv' });
}
