/**
 * A run of rows in one WebAssembly memory. It lives in a worker, or on the caller's thread.
 *
 * Rows come in tiles of two vectors. Features are stored tile by tile, and within a tile feature by feature. L is
 * stored the same way in slabs of SLAB columns, so that it grows without being copied.
 */
import { floats, roundUp, zeros, type Floats, type Matrix } from '../../core/matrix.js';
import { LIMITS } from '../../core/limits.js';
import type { Expression } from '../../kernels/program.js';
import type { Rows } from '../backend.js';
import { customCallback, deinterleave, encodeProgram, interleave, interleavedLength } from './encoding.js';
import type { Heap } from './heap.js';

export const SLAB = 16;
/** Rows whose products are summed in the shard's precision before the sum goes to f64. Shards start on a multiple. */
export const RUN = 256;
export const COLUMN_BYTES = 32;

export interface ShardKernel {
  expression: Expression;
  distances: boolean;
}

export type Extracted = Rows<Matrix> & { residuals: Floats; factor: Matrix };

export type Allocate = (bytes: number) => number;

export class Tiles {
  readonly rowCount: number;
  protected readonly tileRows: number;
  protected readonly tiles: number;
  protected readonly width: number;
  private readonly owned: number[] = [];
  protected readonly slabs: number[] = [];
  protected readonly at: Record<'program' | 'features' | 'residuals' | 'pivotAt' | 'slabs', number>;
  private readonly custom: Heap['custom'];
  protected weights?: Floats;

  constructor(
    protected readonly heap: Heap,
    protected readonly kernel: ShardKernel,
    [rowCount, width]: Matrix['shape'],
  ) {
    [this.rowCount, this.width] = [rowCount, width];
    this.tileRows = COLUMN_BYTES / heap.size;
    this.tiles = Math.ceil(rowCount / this.tileRows);
    this.custom = customCallback(heap, kernel.expression, width);
    const program = encodeProgram(heap, kernel.expression);
    const column = this.tiles * COLUMN_BYTES;
    const table = (4 * 2 * LIMITS.rank) / SLAB;
    const base = this.allocate(column * (2 + width) + table + program.byteLength);
    const slabs = base + column * (2 + width);
    this.at = {
      residuals: base,
      pivotAt: base + column,
      features: base + 2 * column,
      slabs,
      program: slabs + table,
    };
    heap.words(this.at.program, program.length).set(program);
    this.column('residuals').fill(0);
    // The column for which each row was the pivot. The padding counts as retired from the start.
    this.column('pivotAt').fill(Infinity).fill(-1, rowCount);
  }

  /** Some rows' features, from a row that starts a tile. Their memory comes back, to be used again. */
  loadFeatures(features: Matrix, first: number): Floats {
    const { heap, tileRows } = this;
    const address = this.at.features + first * this.width * heap.size;
    interleave(features, tileRows, heap.reals(address, interleavedLength(features, tileRows)));
    return features.data;
  }

  load({ residuals = 0, weights, factor }: Omit<Rows, 'features'>): void {
    const { heap, tileRows } = this;
    if (typeof residuals === 'number') this.column('residuals').fill(residuals, 0, this.rowCount);
    else this.column('residuals').set(residuals);
    if (weights) this.weights = weights;
    if (!factor) return;
    const [count, rank] = factor.shape;
    this.reserve(rank);
    this.run((allocate) => {
      const data = allocate(factor.data.length * heap.size);
      heap.reals(data, factor.data.length).set(factor.data);
      for (let i = 0; i < roundUp(count, tileRows); i++) {
        heap.exports.writeRow(i, rank, data + Math.min(i, count - 1) * rank * heap.size);
      }
    });
  }

  /** The inverse of those two, for some rows. */
  extract(indices: ArrayLike<number>, rank: number): Extracted {
    const { precision } = this.heap;
    const factor = this.gather(indices, rank);
    const features = zeros(indices.length, this.width, precision);
    const stored = this.heap.reals(this.at.features, this.tiles * this.tileRows * this.width);
    for (let i = 0; i < indices.length; i++) deinterleave(stored, this.tileRows, indices[i], features, i);
    const pick = (values: Floats): Floats =>
      floats(precision, indices.length).map((_, i) => values[indices[i]]);
    return {
      features,
      factor,
      residuals: pick(this.column('residuals')),
      weights: this.weights && pick(this.weights),
    };
  }

  /** Some rows of L. `data` is room for them. */
  gather(
    indices: ArrayLike<number>,
    rank: number,
    data = floats(this.heap.precision, indices.length * rank),
  ): Matrix {
    const { heap } = this;
    return this.run((allocate) => {
      const out = allocate(indices.length * rank * heap.size);
      for (let i = 0; i < indices.length; i++)
        heap.exports.readRow(indices[i], rank, out + i * rank * heap.size);
      data.set(heap.reals(out, indices.length * rank));
      return { data: data.subarray(0, indices.length * rank), shape: [indices.length, rank] };
    });
  }

  /** The same for the rows from `first`, which starts a tile, up to `end`. */
  rows(
    first: number,
    end: number,
    rank: number,
    data = floats(this.heap.precision, (end - first) * rank),
  ): Matrix {
    const { heap, tileRows } = this;
    // Few enough that they are still in the cache when they are copied out.
    const step = roundUp(2 ** 14 / (rank + 1), tileRows);
    return this.run((allocate) => {
      const out = allocate(step * rank * heap.size);
      for (let i = first; i < end; i += step) {
        const count = Math.min(step, end - i);
        heap.exports.readTiles(i / tileRows, Math.ceil((i + count) / tileRows), rank, out);
        data.set(heap.reals(out, count * rank), (i - first) * rank);
      }
      return { data: data.subarray(0, (end - first) * rank), shape: [end - first, rank] };
    });
  }

  protected reserve(rank: number): void {
    // With an odd number of tiles from slab to slab, a tile's parts do not all fall in the same few sets of the cache.
    while (this.slabs.length * SLAB < rank)
      this.slabs.push(this.allocate((roundUp(this.tiles, 2) + 1) * SLAB * COLUMN_BYTES));
    this.heap.words(this.at.slabs, this.slabs.length).set(this.slabs);
  }

  protected allocate(bytes: number): number {
    return this.owned[this.owned.push(this.heap.allocate(bytes)) - 1];
  }

  protected free(address: number): void {
    this.heap.free(this.owned.splice(this.owned.indexOf(address), 1)[0]);
  }

  protected column(name: 'residuals' | 'pivotAt'): Floats {
    return this.heap.reals(this.at[name], this.tiles * this.tileRows);
  }

  protected grouped(matrix: Matrix, allocate: Allocate): number {
    const length = interleavedLength(matrix, 4);
    const address = allocate(length * this.heap.size);
    interleave(matrix, 4, this.heap.reals(address, length));
    return address;
  }

  protected cleared(doubles: number, allocate: Allocate): number {
    const address = allocate(8 * doubles);
    this.heap.doubles(address, doubles).fill(0);
    return address;
  }

  /** Points the module at this shard for the length of `work`. */
  protected run<T>(work: (allocate: Allocate) => T): T {
    const { heap, at } = this;
    heap.custom = this.custom;
    heap.exports.select(at.program, at.features, this.width, at.residuals, at.pivotAt, at.slabs);
    return heap.scratch(work);
  }

  /** One call a run. Engines optimise a function between calls, not during one, so short calls help there too. */
  protected eachRun(pass: (...args: number[]) => void, ...[a, b, c, d, e, f]: number[]): void {
    const step = RUN / this.tileRows;
    for (let tile = 0; tile < this.tiles; tile += step)
      pass(tile, Math.min(tile + step, this.tiles), a, b, c, d, e, f);
  }

  dispose(): void {
    for (const address of this.owned.splice(0)) this.heap.free(address);
  }
}
