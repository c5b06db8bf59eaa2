import { readFile } from 'node:fs/promises';
import { invalid, messageOf, show } from '../core/errors.js';
import { loadGP, type GaussianProcess } from '../index.js';
import { selectColumns, spreadRows, writeCsv, type Selection, type Table } from '../table/index.js';
import { BACKEND_HELP, BACKEND_OPTIONS, backendFlags } from './backend.js';
import { parse, type Command } from './flags.js';
import { columnsOf, INPUT_HELP, INPUT_OPTIONS, readInput, unreadable } from './input.js';
import { prepareOutput, writeStdout } from './output.js';
import { note, showProgress } from './terminal.js';

const OPTIONS = {
  out: { type: 'string' },
  'include-noise': { type: 'boolean' },
  ...BACKEND_OPTIONS,
  ...INPUT_OPTIONS,
} as const;

const HELP = `Usage: pivchol predict MODEL FILE [flags]

Writes CSV with the columns mean and std, and one row for each row of FILE. A row with a
missing value gets NaN. Columns are matched to the model's by name, in any order or letter
case; where the names differ, list them with --columns in the model's order.
  --out FILE          write to a file (default: standard output)
  --include-noise     give the std of a new observation (default: that of the function)
${BACKEND_HELP}

${INPUT_HELP.replace(' (default: all numbers and dates)', '')}`;

export const predict: Command = { summary: 'predict with a fitted model', help: HELP, run };

async function run(args: string[]): Promise<void> {
  const { flags, files } = parse('predict', args, OPTIONS, ['MODEL', 'FILE']);
  const options = backendFlags(flags);
  const write = flags.out === undefined || flags.out === '-' ? writeStdout : prepareOutput(flags.out, files);
  const gp = await readFile(files[0])
    .then((bytes) => loadGP(bytes, options))
    .catch((error: unknown) => Promise.reject(unreadable(JSON.stringify(files[0]), error)));
  try {
    const table = await readInput(files[1], flags);
    const { points, kept, notes } = match(gp, table, columnsOf(flags));
    note(...notes);
    const includeNoise = flags['include-noise'];
    const { mean, variance } = await gp.predict(points, { includeNoise, onProgress: showProgress });
    const columns = [mean, variance.map(Math.sqrt)].map((values) => spreadRows(values, kept, table.rows));
    await write(writeCsv(['mean', 'std'], columns));
  } finally {
    gp.dispose();
  }
}

function match(gp: GaussianProcess, table: Table, columns: string[] | undefined): Selection {
  const inputs = gp.names?.inputs;
  const width = gp.inducingPoints.shape[1];
  const needs = `The model takes ${inputs ? inputs.map(show).join(', ') : `${width} unnamed columns`}`;
  const remedy = `${needs}; --columns can list them in that order.`;
  let selection: Selection;
  try {
    selection = selectColumns(table, { columns: columns ?? inputs });
  } catch (error) {
    throw messageOf(error).startsWith('The table has no column')
      ? invalid(`${messageOf(error)} ${remedy}`)
      : error;
  }
  const { names } = selection;
  // The table reads a name such as "2" as a position if it has no such name, and that would be the wrong column.
  const absent = !columns && inputs?.find((name, j) => /^\d+(-\d+)?$/.test(name) && names[j] !== name);
  if (absent) throw invalid(`The table has no column named ${show(absent)}. ${remedy}`);
  if (names.length !== width)
    throw invalid(`The number of columns is ${names.length}, not ${width}. ${remedy}`);
  return selection;
}
