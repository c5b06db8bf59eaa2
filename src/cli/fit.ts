import { describeBackend } from '../check/index.js';
import { invalid } from '../core/errors.js';
import * as is from '../core/constraints.js';
import { RULE_NAMES } from '../factor/pivoting.js';
import { METHOD_NAMES } from '../gp/model.js';
import type { GaussianProcess } from '../index.js';
import { selectColumns, type Selection } from '../table/index.js';
import { BACKEND_HELP, BACKEND_OPTIONS, backendFlags } from './backend.js';
import { choiceFlag, numberFlag, parse, type Command } from './flags.js';
import { formatFields, formatShape, rounded } from './format.js';
import { fitWithHoldout, type HeldOut } from './holdout.js';
import { columnsOf, INPUT_HELP, INPUT_OPTIONS, readInput } from './input.js';
import { KERNEL_HELP, kernelFlags } from './kernel.js';
import { prepareOutput, print } from './output.js';
import { inFlags, inTableRows, note, showProgress } from './terminal.js';

const OPTIONS = {
  target: { type: 'string' },
  out: { type: 'string' },
  kernel: { type: 'string' },
  noise: { type: 'string' },
  'no-optimize': { type: 'boolean' },
  method: { type: 'string' },
  neighbours: { type: 'string' },
  rank: { type: 'string' },
  pivoting: { type: 'string' },
  holdout: { type: 'string' },
  seed: { type: 'string' },
  json: { type: 'boolean' },
  ...BACKEND_OPTIONS,
  ...INPUT_OPTIONS,
} as const;

const SHARE = is.number('at least 0 and below 1', (value) => value >= 0 && value < 1);

const HELP = `Usage: pivchol fit FILE --target COLUMN --out MODEL [flags]

Fits a Gaussian process, and reports its hyperparameters and its error on held-out rows.
Those rows are then added, so the model uses them all. Values are in the table's units.
  --target COLUMN     the column to predict, by name or by number from 1
  --out MODEL         save the model, for pivchol predict
  --kernel KERNEL     ${KERNEL_HELP}
                      (default: matern52 and a rough term, with lengthscales for each column)
  --noise V           the variance of the noise, held fixed (default: fitted)
  --no-optimize       keep the kernel's values as they are given
  --method NAME       auto, ${METHOD_NAMES.join(', ')} (default: auto, or lowRank with --rank or --pivoting)
  --neighbours N      how many rows a prediction conditions on (default: 32 or 64)
  --rank N            the most inducing points, or the preconditioner's rank (default: as needed)
  --pivoting RULE     target, ${RULE_NAMES.join(', ')}
                      (default: target, or trace for --method exact)
  --holdout SHARE     the share of rows held out, up to 10,000 rows; 0 for none (default: 0.1)
  --seed N            for the held-out rows and the pivots (default: 0)
${BACKEND_HELP}
  --json              print the report as JSON

${INPUT_HELP}`;

export const fit: Command = { summary: 'fit a Gaussian process to a table', help: HELP, run };

async function run(args: string[]): Promise<void> {
  const { flags, files } = parse('fit', args, OPTIONS, ['FILE']);
  if (flags.target === undefined) throw invalid('fit needs --target, the column to predict.');
  const kernelWith = flags.kernel === undefined ? undefined : kernelFlags(flags.kernel);
  const share = numberFlag('--holdout', flags.holdout, SHARE) ?? 0.1;
  const options = {
    noise: numberFlag('--noise', flags.noise, is.positive),
    optimize: flags['no-optimize'] ? false : flags.noise === undefined || ('kernel' as const),
    method: choiceFlag('--method', flags.method, ['auto', ...METHOD_NAMES]),
    neighbours: numberFlag('--neighbours', flags.neighbours, is.wholeNumber(1)),
    rank: numberFlag('--rank', flags.rank, is.count),
    pivoting: choiceFlag('--pivoting', flags.pivoting, ['target', ...RULE_NAMES]),
    seed: numberFlag('--seed', flags.seed, is.seed),
    ...backendFlags(flags),
    onProgress: showProgress,
  };
  const write = flags.out === undefined ? undefined : prepareOutput(flags.out, files);

  const choice = { columns: columnsOf(flags), target: flags.target };
  const selection = selectColumns(await readInput(files[0], flags), choice) as Required<Selection>;
  const { points, names, target, kept } = selection;
  note(...selection.notes);
  const { gp, heldOut, order } = await fitWithHoldout(points, target.values, share, {
    ...options,
    kernel: kernelWith?.(names.map(() => 1)),
    names: { inputs: names, target: target.name },
  });
  try {
    await write?.([await gp.save()]);
  } finally {
    gp.dispose();
  }

  const { method, rank, kernel, noise, mean, logLikelihood, backend } = gp;
  const warnings = gp.warnings.map((warning) => inFlags(inTableRows(warning, (row) => kept[order[row]])));
  const [rows, columns] = points.shape;
  const data = { rows, columns, inputs: names, target: target.name };
  const report = { ...data, method, rank, kernel, noise, mean, logLikelihood, heldOut, warnings, backend };
  await print(flags.json ? JSON.stringify(report) : summarize(selection, gp, heldOut));
  note(...warnings.map((warning) => `Warning: ${warning}`));
  if (!write) note('The model was not saved; give --out MODEL to keep it.');
}

function summarize(selection: Required<Selection>, gp: GaussianProcess, heldOut: HeldOut | null): string {
  const { lower, upper } = gp.logLikelihood;
  const noise = gp.noise as number;
  // It stays JSON, so that it can be given back to --kernel.
  const kernel = JSON.stringify(gp.kernel, (_, value: unknown) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(6)) : value,
  );
  const error = heldOut
    ? `${rounded(heldOut.rmse)} on ${heldOut.rows.toLocaleString('en-US')} of the rows ` +
      `(the mean alone gives ${rounded(heldOut.baselineRmse)})`
    : 'not measured: no rows were held out';
  return formatFields([
    ['Points', formatShape(selection.points.shape, selection.names)],
    ['Target', selection.target.name],
    ['Method', `${gp.method}, rank ${gp.rank}`],
    ['Kernel', kernel],
    ['Noise', `${rounded(noise)} (standard deviation ${rounded(Math.sqrt(noise))})`],
    ['Mean', rounded(gp.mean)],
    ['Log likelihood', `from ${lower.toFixed(1)} to ${upper.toFixed(1)}`],
    ['Held-out RMSE', error],
    ['Backend', `${describeBackend(gp.backend)}, ${gp.backend.precision}`],
  ]);
}
