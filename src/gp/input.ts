/** Reads the arguments of a fit into checked copies, with the defaults filled in. */
import { RUN_OPTIONS, type RunOptions } from '../backends/select.js';
import * as is from '../core/constraints.js';
import { invalid, show } from '../core/errors.js';
import { LIMITS } from '../core/limits.js';
import { checkOptions, type Constraints } from '../core/options.js';
import { NOISE, readNoise } from '../core/per-row.js';
import { readPoints, readVector } from '../core/points.js';
import { pivotingConstraint, readPivoting } from '../factor/pivoting.js';
import type { Kernel } from '../kernels/kernel.js';
import { matern } from '../kernels/leaves/index.js';
import { readKernelFor } from '../kernels/structure.js';
import { maxAbs, moments } from '../linalg/vector.js';
import type { Settings } from './methods/method.js';
import { METHOD_NAMES, type FitOptions, type Names } from './model.js';
import type { TrainingProblem } from './training/problem.js';

export interface FitInput extends TrainingProblem {
  /** The prior mean, which has been taken from y. */
  mean: number;
  settings: Settings;
  names?: Names;
  run: RunOptions;
}

const FIT_OPTIONS: Constraints<FitOptions> = {
  kernel: is.objectWith('type', 'a kernel'),
  noise: NOISE,
  mean: is.finite,
  optimize: is.oneOf(true, false, 'kernel'),
  method: is.oneOf('auto', ...METHOD_NAMES),
  neighbours: is.wholeNumber(1),
  rank: is.count,
  pivoting: pivotingConstraint('target'),
  tolerance: is.nonNegative,
  seed: is.seed,
  names: is.objectWith('inputs', '{ inputs, target }'),
  ...RUN_OPTIONS,
};

/** `whenBothGiven` is what `optimize` defaults to if there is both a kernel and a noise. */
export function readFit(
  owner: string,
  [x, y, options]: [unknown, unknown, FitOptions | undefined],
  whenBothGiven: false | 'kernel',
): FitInput {
  const checked = checkOptions(options, FIT_OPTIONS, owner);
  const points = readPoints(x, 'x');
  const [rows, columns] = points.shape;
  const targets = readVector(y, 'y', rows);
  const { mean = moments(targets).mean } = checked;
  for (let i = 0; i < rows; i++) targets[i] -= mean;
  checkSpread(targets, 1e-100);

  const settings = readSettings(owner, checked, rows);
  const kernel = readKernelFor(
    checked.kernel ?? defaultKernel(columns, settings.method !== 'lowRank' && checked.optimize !== false),
    columns,
  );
  if (kernel.type === 'precomputed')
    throw invalid(`${owner} cannot use precomputed(), which has no values for new points; use solveKernel.`);
  const noise = checked.noise === undefined ? undefined : readNoise(checked.noise, rows);
  if (checked.optimize === 'kernel' && noise === undefined)
    throw invalid(`${owner}: optimize is 'kernel', which holds the noise, but no noise is given; add one.`);
  const kernelGiven = checked.kernel !== undefined;
  const optimize = checked.optimize ?? (noise === undefined ? true : kernelGiven ? whenBothGiven : 'kernel');
  return {
    x: points,
    y: targets,
    mean,
    kernel,
    kernelGiven,
    noise,
    fitKernel: optimize !== false,
    fitNoise: optimize === true && typeof noise !== 'object',
    seed: settings.seed,
    settings,
    names: readNames(checked.names, columns),
    run: checked,
  };
}

/** `targets` are y less the prior mean. */
export function checkSpread(targets: Float64Array, least: number): void {
  const spread = maxAbs(targets);
  if (spread > 1e100 || (spread > 0 && spread < least))
    throw invalid(`y varies by ${spread}, whose square is near the limits of a float; rescale it.`);
}

/** A rough term is of no use unless it is fitted, and a low rank cannot hold it. */
function defaultKernel(columns: number, withRough: boolean): Kernel {
  const lengthscale = new Array<number>(columns).fill(1);
  return matern(withRough ? { nu: 2.5, lengthscale, rough: { lengthscale } } : { lengthscale });
}

function readSettings(owner: string, options: FitOptions, rows: number): Settings {
  const { neighbours, tolerance, seed = 0, precision } = options;
  const pivoting = options.pivoting === undefined ? undefined : readPivoting(options.pivoting, rows);
  const given = typeof pivoting === 'object' ? pivoting.length : undefined;
  const rank = given === undefined ? options.rank : Math.min(given, options.rank ?? Infinity);
  const asked =
    options.method ?? (neighbours || (rank ?? pivoting ?? tolerance) === undefined ? 'auto' : 'lowRank');
  const method = asked === 'auto' && neighbours ? 'neighbours' : asked;
  if (neighbours !== undefined && method !== 'neighbours')
    throw invalid(`${owner}: neighbours is of no use to method '${method}'; leave one of them out.`);
  if (Math.min(neighbours ?? 0, rows) > LIMITS.neighbours)
    throw invalid(
      `${owner}: neighbours is ${neighbours}, over the limit of ${LIMITS.neighbours}; lower it, or use method: 'exact'.`,
    );
  if (method === 'exact' && tolerance === 0)
    throw invalid(`${owner}: tolerance is 0, but for method 'exact' it must be above 0.`);
  if (Math.min(rank ?? 0, rows) > LIMITS.rank) {
    throw invalid(
      `${owner}: rank is ${Math.min(rank ?? 0, rows)}, over the limit of ${LIMITS.rank}; lower it, or use method: 'exact'.`,
    );
  }
  return {
    method,
    neighbours: neighbours && Math.min(neighbours, LIMITS.neighbours),
    rank: rank && Math.min(rank, LIMITS.rank),
    pivoting,
    tolerance,
    seed,
    precision,
  };
}

export function readNames(value: unknown, columns: number): Names | undefined {
  if (value === undefined) return undefined;
  const text = is.ofType('string');
  const { inputs, ...rest } = checkOptions(
    value as Names,
    { inputs: is.arrayOf(text), target: text },
    'names',
  );
  if (inputs?.length !== columns)
    throw invalid(`names.inputs is ${show(inputs)}; it needs one name for each of the ${columns} columns.`);
  return { inputs: Array.from(inputs), ...rest };
}
