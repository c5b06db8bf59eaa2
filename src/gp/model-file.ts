/** The saved model's format, which docs/model-format.md defines. A release must open every earlier version. */
import { invalid, messageOf, PivcholError, show } from '../core/errors.js';
import { LIMITS } from '../core/limits.js';
import { roundUp, type Floats, type Matrix } from '../core/matrix.js';
import * as is from '../core/constraints.js';
import { checkValue, type Constraint } from '../core/options.js';
import { firstNonFinite, readIndices } from '../core/points.js';
import { readNoise } from '../factor/noise.js';
import type { PerRow } from '../factor/products.js';
import type { Kernel } from '../kernels/kernel.js';
import { isUserDefined, readKernelFor } from '../kernels/structure.js';
import { crc32 } from './checksum.js';
import { readNames, type ExactState, type LowRankState, type Names } from './model.js';
import { TOTALS, type Sums } from './sums.js';

export interface SavedModel {
  kernel: Kernel;
  noise: PerRow;
  mean: number;
  names?: Names;
  state: LowRankState | ExactState;
}

const MAGIC = 'PIVCHOL\n';
const VERSION = 1;
/** The magic, the version and the header's length. */
const PREFIX = 16;

export function encodeModel({ kernel, noise, mean, names, state }: SavedModel): Uint8Array {
  if (isUserDefined(kernel))
    throw invalid('a model with a customKernel cannot be saved, because a file cannot hold its function.');
  const common = {
    method: state.method,
    kernel,
    mean,
    names,
    noise: typeof noise === 'number' ? noise : 'perRow',
  };
  const [details, arrays]: [object, ArrayLike<number>[]] =
    state.method === 'lowRank'
      ? [
          {
            columns: state.pivots.shape[1],
            rows: state.sums.totals.count,
            rank: state.pivots.shape[0],
            precision: state.precision,
            totals: state.sums.totals,
          },
          [state.pivots.data, lowerHalf(state.triangle), lowerHalf(state.sums.gram), state.sums.projection],
        ]
      : [
          {
            columns: state.x.shape[1],
            rows: state.y.length,
            rank: state.pivots.length,
            tolerance: state.tolerance,
            bounds: state.bounds,
          },
          [state.x.data, state.y, state.alpha, state.pivots],
        ];
  if (typeof noise !== 'number') arrays.push(noise);
  const header = new TextEncoder().encode(JSON.stringify({ ...common, ...details }));
  let at = PREFIX + roundUp(header.length, 8);
  const size = arrays.reduce((sum, array) => sum + 8 * array.length, at) + 4;
  if (size > LIMITS.modelBytes)
    throw invalid(`the model would take ${size} bytes, over the limit of ${LIMITS.modelBytes}.`);

  const bytes = new Uint8Array(size).fill(0x20, PREFIX, at);
  const view = new DataView(bytes.buffer);
  bytes.set(new TextEncoder().encode(MAGIC));
  view.setUint32(8, VERSION, true);
  view.setUint32(12, at - PREFIX, true);
  bytes.set(header, PREFIX);
  for (const array of arrays)
    for (let i = 0; i < array.length; i++, at += 8) view.setFloat64(at, array[i], true);
  view.setUint32(at, crc32(bytes.subarray(0, at)), true);
  return bytes;
}

export function decodeModel(bytes: Uint8Array): SavedModel {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  if (bytes.length < PREFIX + 4 || new TextDecoder().decode(bytes.subarray(0, 8)) !== MAGIC) {
    throw invalidModel('it does not start as a pivchol model does');
  }
  const version = view.getUint32(8, true);
  if (version > VERSION)
    throw invalidModel(
      `it has format version ${version}, and this release reads up to ${VERSION}`,
      'Update pivchol',
    );
  if (bytes.length > LIMITS.modelBytes)
    throw invalidModel(`it is over the limit of ${LIMITS.modelBytes} bytes`);
  const end = bytes.length - 4;
  if (version < 1 || crc32(bytes.subarray(0, end)) !== view.getUint32(end, true)) {
    throw invalidModel('its checksum does not match, so it is cut short or corrupt');
  }
  try {
    let at = PREFIX + view.getUint32(12, true);
    const header = JSON.parse(new TextDecoder().decode(bytes.subarray(PREFIX, at)));
    const model = readBody(header, (length) => {
      if (at + 8 * length > end) throw new Error('it has fewer numbers than its header says');
      const values = new Float64Array(length).map((_, i) => view.getFloat64(at + 8 * i, true));
      at += 8 * length;
      if (firstNonFinite(values) >= 0) throw new Error('it holds a number that is not finite');
      return values;
    });
    if (at !== end) throw new Error('it has more numbers than its header says');
    return model;
  } catch (error) {
    throw invalidModel(messageOf(error).replace(/\.$/, ''));
  }
}

function readBody(header: Record<string, unknown>, next: (length: number) => Float64Array): SavedModel {
  const field = <T = number>(name: string, check: Constraint, from: unknown = header): T => {
    const value = (from as Record<string, unknown> | undefined)?.[name];
    checkValue(value, check, name);
    return value as T;
  };
  const [columns, rows, rank] = [
    field('columns', is.wholeNumber(1)),
    field('rows', is.wholeNumber(1)),
    field('rank', is.wholeNumber(0)),
  ];
  if (columns > LIMITS.columns || rank > LIMITS.rank)
    throw new Error(`${columns} columns at rank ${rank} is over the limits`);
  const kernel = readKernelFor(header.kernel, columns);
  if (isUserDefined(kernel)) throw new Error(`its kernel is ${show(kernel.type)}`);
  const points = (count: number): Matrix => ({ data: next(count * columns), shape: [count, columns] });
  let state: SavedModel['state'];
  if (field<string>('method', is.oneOf('lowRank', 'exact')) === 'lowRank') {
    const pivots = points(rank);
    const [triangle, gram] = [false, true].map((symmetric) =>
      fromLowerHalf(next((rank * (rank + 1)) / 2), rank, symmetric),
    );
    for (let i = 0; i < rank; i++)
      if (!(triangle.data[i * rank + i] > 0)) throw new Error('its triangle is singular');
    const totals = Object.fromEntries(
      TOTALS.map((name) => [
        name,
        field(name, name === 'logNoise' ? is.finite : is.nonNegative, header.totals),
      ]),
    ) as Sums['totals'];
    if (totals.count !== rows) throw new Error('its counts of rows differ');
    state = {
      method: 'lowRank',
      pivots,
      triangle,
      sums: { gram, projection: next(rank), totals },
      precision: field('precision', is.oneOf('f32', 'f64')),
    };
  } else {
    const bounds = {
      lower: field('lower', is.finite, header.bounds),
      upper: field('upper', is.finite, header.bounds),
    };
    state = {
      method: 'exact',
      x: points(rows),
      y: next(rows),
      alpha: next(rows),
      pivots: readIndices(next(rank), 'pivots', rows),
      tolerance: field('tolerance', is.positive),
      bounds,
    };
  }
  const noise = readNoise(header.noise === 'perRow' ? next(rows) : header.noise, rows);
  return { kernel, noise, mean: field('mean', is.finite), names: readNames(header.names, columns), state };
}

function lowerHalf({ data, shape: [n] }: Matrix): Floats {
  return data.filter((_, k) => k % n <= k / n);
}

function fromLowerHalf(values: Float64Array, n: number, symmetric: boolean): Matrix {
  const data = new Float64Array(n * n);
  for (let i = 0, k = 0; i < n; i++) {
    for (let j = 0; j <= i; j++, k++) {
      data[i * n + j] = values[k];
      if (symmetric) data[j * n + i] = values[k];
    }
  }
  return { data, shape: [n, n] };
}

export function invalidModel(
  reason: string,
  remedy = 'Copy the file again, or fit the model again',
): PivcholError {
  return new PivcholError('invalid-model', `this model cannot be opened: ${reason}. ${remedy}.`);
}
