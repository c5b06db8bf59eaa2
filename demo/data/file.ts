/** A user's file as a data set. */
import { readTable, selectColumns, type ReadOptions, type Table } from '../../src/table/index.js';
import { rounded } from '../page/controls.js';
import { count } from '../page/format.js';
import { pause, type Job } from '../page/runner.js';
import { columnOf, extent, moments, type Dataset } from './dataset.js';

const [FEWEST_ROWS, BYTES_PER_PAUSE] = [3, 1 << 19];

export function readFile(file: File, options: ReadOptions, job: Job): Promise<Table> {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for (let done = 0; done < file.size; done += BYTES_PER_PAUSE) {
      await pause(job, { phase: 'Reading the file', done, total: file.size });
      yield new Uint8Array(await file.slice(done, done + BYTES_PER_PAUSE).arrayBuffer());
    }
  }
  return readTable(chunks(), options);
}

export function fromTable(title: string, table: Table, columns: string[], target: string): Dataset {
  if (columns.length === 0) throw new Error('Tick at least one input column.');
  const selection = selectColumns(table, { columns, target });
  const { points: x, names, kinds, kept, notes } = selection;
  const y = selection.target?.values ?? new Float64Array();
  if (y.length < FEWEST_ROWS)
    throw new Error(`A fit needs at least ${FEWEST_ROWS} complete rows, and the file has ${y.length}.`);

  const inputs = names.map((name, j) => {
    const values = columnOf(x, j);
    const isDate = kinds[j] === 'date';
    return { name, isDate, unit: isDate ? 'days' : undefined, range: extent(values), ...moments(values) };
  });
  const amplitude = moments(y).deviation || 1;
  // Typical distances between points grow as the root of the number of columns.
  const reach = 0.6 * Math.sqrt(names.length);
  const slice =
    names.length > 2 ? ' The maps show the first two inputs, with the others at their means.' : '';
  return {
    title,
    description: `“${target}” from ${count(y.length)} rows, a tenth of them held out.${slice}`,
    credit:
      'The first hyperparameters are a guess from the spread of each column. Fit them for a better model.',
    x,
    y,
    inputs,
    target: { name: target },
    defaults: {
      lengthscale: inputs.map(({ deviation }) => rounded(reach * deviation || 1)),
      amplitude: rounded(amplitude),
      noise: rounded(amplitude / 5),
    },
    centre: inputs.map(({ mean }) => mean),
    rows: kept,
    notes,
  };
}
