/** What every saved model has, whatever its method. A release must open every earlier version. */
import * as is from '../../core/constraints.js';
import { invalid, show } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import { readNoise } from '../../core/per-row.js';
import { readIndices } from '../../core/points.js';
import { pivotingConstraint } from '../../factor/pivoting.js';
import type { Kernel } from '../../kernels/kernel.js';
import { isUserDefined, readKernelFor } from '../../kernels/structure.js';
import { readNames } from '../input.js';
import { MOST_NAMED, NO_OUTLIERS, type Coverage, type Outliers } from '../likelihoods/gaussian.js';
import { METHODS } from '../methods/index.js';
import type { Posterior, SavedPosterior, Settings } from '../methods/method.js';
import { METHOD_NAMES, type MethodName, type Names } from '../model.js';
import type { Caveats } from '../training/caveats.js';
import { decode, encode, type Reader } from './container.js';

/** All that stands behind a GaussianProcess. */
export interface Model extends Caveats {
  posterior: Posterior;
  mean: number;
  names?: Names;
  outliers: Outliers;
  coverage?: Coverage;
}

export interface SavedModel extends Omit<Model, 'posterior'> {
  kernel: Kernel;
  settings: Settings;
  trained?: boolean;
  saved: SavedPosterior;
}

export function encodeModel({
  posterior,
  mean,
  names,
  assumedNoise,
  flooredNoise,
  copies,
  outliers,
  coverage,
}: Model): Uint8Array {
  const { method, noise, count, inducingPoints } = posterior;
  const { kernel, settings, trained } = posterior.context;
  if (isUserDefined(kernel))
    throw invalid('a model with a customKernel cannot be saved, because a file cannot hold its function.');
  const { pivoting } = settings;
  const own = posterior.section();
  const header = {
    method,
    kernel,
    mean,
    names,
    noise: typeof noise === 'number' ? noise : 'perRow',
    columns: inducingPoints.shape[1],
    rows: count,
    rank: inducingPoints.shape[0],
    settings: { ...settings, pivoting: typeof pivoting === 'object' ? Array.from(pivoting) : pivoting },
    trained,
    assumedNoise,
    flooredNoise,
    copies,
    coverage,
    outliers: outliers.count > 0 ? outliers : undefined,
    ...own.header,
  };
  return encode({ header, arrays: typeof noise === 'number' ? own.arrays : [...own.arrays, noise] });
}

export function decodeModel(bytes: Uint8Array): SavedModel {
  return decode(bytes, (file) => {
    const method = METHODS[file.field<MethodName>('method', is.oneOf(...METHOD_NAMES))];
    if (file.version === 1) file.header = { ...file.header, ...method.fromVersion1?.(file) };
    const [columns, rows] = ['columns', 'rows'].map((name) => file.field(name, is.wholeNumber(1)));
    const rank = file.field('rank', is.wholeNumber(0));
    if (columns > LIMITS.columns || rank > LIMITS.rank)
      throw new Error(`${columns} columns at rank ${rank} is over the limits`);
    const { header } = file;
    const kernel = readKernelFor(header.kernel, columns);
    if (isUserDefined(kernel)) throw new Error(`its kernel is ${show(kernel.type)}`);
    const withNoise = method.read(file, { rows, columns, rank });
    return {
      saved: withNoise(readNoise(header.noise === 'perRow' ? file.numbers(rows) : header.noise, rows)),
      kernel,
      settings: readSettings(file, rows),
      mean: file.field('mean', is.finite),
      names: readNames(header.names, columns),
      assumedNoise: file.optional('assumedNoise', is.positive),
      flooredNoise: file.optional('flooredNoise', is.positive),
      trained: file.optional('trained', is.oneOf(true, false)),
      copies: file.optional('copies', is.wholeNumber(1)),
      coverage:
        header.coverage === undefined
          ? undefined
          : {
              rows: file.field('coverage.rows', is.wholeNumber(0)),
              inside: file.field('coverage.inside', is.wholeNumber(0)),
            },
      outliers: header.outliers === undefined ? NO_OUTLIERS : readOutliers(file),
    };
  });
}

function readSettings(file: Reader, rows: number): Settings {
  const pivoting = file.optional<Settings['pivoting']>('settings.pivoting', pivotingConstraint('target'));
  return {
    method: file.field('settings.method', is.oneOf('auto', ...METHOD_NAMES)),
    neighbours: file.optional(
      'settings.neighbours',
      is.number('a count', (n) => Number.isInteger(n) && n >= 1 && n <= LIMITS.neighbours),
    ),
    rank: file.optional('settings.rank', is.wholeNumber(0)),
    pivoting: typeof pivoting === 'object' ? readIndices(pivoting, 'pivoting', rows) : pivoting,
    tolerance: file.optional('settings.tolerance', is.nonNegative),
    seed: file.field('settings.seed', is.seed),
    precision: file.optional('settings.precision', is.oneOf('f32', 'f64')),
  };
}

function readOutliers(file: Reader): Outliers {
  const rows = file.field<number[]>('outliers.rows', is.arrayOf(is.wholeNumber(0)));
  const deviations = file.field<number[]>('outliers.deviations', is.arrayOf(is.positive));
  if (rows.length > MOST_NAMED || deviations.length !== rows.length)
    throw new Error('its outliers are inconsistent');
  return {
    count: file.field('outliers.count', is.wholeNumber(rows.length)),
    rows: [...rows],
    deviations: [...deviations],
  };
}
