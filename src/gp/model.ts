/** What the two methods of inference have in common. Targets and means are less the prior mean throughout. */
import type { Backend, DoubleBackend, CompiledKernel } from '../backends/backend.js';
import { invalid, show } from '../core/errors.js';
import type { Matrix } from '../core/matrix.js';
import * as is from '../core/constraints.js';
import { checkOptions } from '../core/options.js';
import type { Task } from '../core/task.js';
import type { PerRow } from '../factor/products.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Random } from '../linalg/random.js';
import type { Bounds, Sums } from './sums.js';

export interface Observations {
  x: Matrix;
  y: Float64Array;
  noise: PerRow;
}

/** Where a model runs. */
export interface Engine {
  backend: Backend;
  precision: CompiledKernel['precision'];
  double(): Promise<DoubleBackend>;
}

export interface LowRankState {
  method: 'lowRank';
  /** The pivots' coordinates, and their own rows of L. */
  pivots: Matrix;
  triangle: Matrix;
  sums: Sums;
  /** The precision that the triangle is fit for. */
  precision: CompiledKernel['precision'];
}

export interface ExactState {
  method: 'exact';
  x: Matrix;
  y: Float64Array;
  /** (K + noise)⁻¹ y */
  alpha: Float64Array;
  /** The rows that make the preconditioner. */
  pivots: Uint32Array;
  tolerance: number;
  bounds: Bounds;
}

/** It holds nothing on a backend between calls, so it outlives a lost device or worker. */
export interface Posterior {
  readonly kernel: Kernel;
  readonly rank: number;
  readonly columns: number;
  readonly count: number;
  readonly bounds: Bounds;
  readonly warnings: string[];
  /** All that is saved of it. */
  readonly state: LowRankState | ExactState;
  mean(x: Matrix, task: Task): Promise<Float64Array>;
  variance(x: Matrix, task: Task): Promise<Float64Array>;
  /** Joint draws less their mean, one in each column. */
  deviations(x: Matrix, count: number, random: Random, task: Task): Promise<Matrix>;
  /** The posterior after more observations. This one is unchanged. */
  updated(more: Observations, task: Task): Promise<Posterior>;
}

export function joinNoise(a: PerRow, rowsA: number, b: PerRow, rowsB: number): PerRow {
  if (typeof a === 'number' && a === b) return a;
  const joined = new Float64Array(rowsA + rowsB);
  if (typeof a === 'number') joined.fill(a, 0, rowsA);
  else joined.set(a);
  if (typeof b === 'number') joined.fill(b, rowsA);
  else joined.set(b, rowsA);
  return joined;
}

/** What the columns are called. A model keeps them, so that a table can be matched to it later. */
export interface Names {
  inputs: readonly string[];
  target?: string;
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
