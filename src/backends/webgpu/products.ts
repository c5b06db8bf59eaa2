/** The long reductions: the GPU sums parts of them in f32, and the host adds the parts in f64. */
import { asColumn, roundUp, rowRange, zeros, type Floats, type Matrix } from '../../core/matrix.js';
import type { Columns } from '../backend.js';
import { FEATURES, MAX_ITERATIONS, STRIP, SPAN, TILE, toColumns, toTiles } from './layout.js';
import type { Pipeline } from './pipelines.js';
import { Reader } from './reader.js';
import type { Shard, Shards } from './shards.js';
import type { Buffers, Stream } from './stream.js';

export interface ProductContext {
  pipeline: Pipeline;
  stream: Stream;
  shards: Shards;
  terms: GPUBuffer;
}

/** The most partial sums in one buffer, or in one readback of several. */
const MAX_SUMS = 2 ** 22;
/** A sum in f32 takes at most this many terms, or this many sums of them. */
const RUN = 256;
/** Enough workgroups to fill a large GPU. */
const AMPLE_GROUPS = 256;

/** Buffers of partial sums, each freed once it has been read. */
class Sums {
  private readonly reader: Reader;
  private readonly unread = new Set<GPUBuffer>();

  constructor(private readonly context: ProductContext) {
    this.reader = new Reader(context.stream, Math.min(4 * MAX_SUMS, context.shards.maxBytes));
  }

  /** Zeros, which `fill` adds to and `take` is to get. */
  async add(
    length: number,
    fill: (sums: GPUBuffer) => Promise<void>,
    take: (sums: Float32Array) => void,
  ): Promise<void> {
    const { stream } = this.context;
    const buffer = stream.allocate('sums', 4 * length);
    this.unread.add(buffer);
    await fill(buffer);
    await this.reader.add({ buffer, bytes: 4 * length }, (sums) => {
      take(sums);
      this.unread.delete(buffer);
      stream.free(buffer);
    });
  }

  static async during(context: ProductContext, work: (sums: Sums) => Promise<void>): Promise<void> {
    const sums = new Sums(context);
    try {
      await work(sums);
      await sums.reader.flush();
    } finally {
      context.stream.free(...sums.unread);
    }
  }
}

/** Runs `work` with these arrays on the device. */
async function uploaded(
  stream: Stream,
  arrays: Record<string, Float32Array>,
  work: (buffers: Buffers) => Promise<void>,
): Promise<void> {
  const buffers = stream.uploadAll(arrays);
  try {
    await work(buffers);
  } finally {
    stream.recycle(...Object.values(buffers));
  }
}

/** L[:, left]ᵀ diag(weights) B, where B is more columns of L or a matrix from the host. */
export async function gram(
  context: ProductContext,
  left: Columns,
  right: Columns | Matrix,
  weights?: Floats,
): Promise<Matrix> {
  const { stream, shards, pipeline } = context;
  const width = 'data' in right ? right.shape[1] : right[1] - right[0];
  const result = zeros(left[1] - left[0], width);
  if (result.data.length === 0) return result;
  const padded = roundUp(width, 4);
  // A small result leaves few threads, so its spans are short and many.
  const span = Math.min(SPAN, Math.ceil(result.data.length / 1024));
  await Sums.during(context, async (sums) => {
    for (const shard of shards.list) {
      // Weighting also keeps the padding out of the sums.
      const weighting = new Float32Array(shard.tiles * TILE).fill(
        1,
        0,
        shards.rowCount - shard.firstTile * TILE,
      );
      if (weights) weighting.set(shards.rowsOf(asColumn(weights), shard).data);
      const [arrays, layout] =
        'data' in right
          ? [{ right: tiled(shards.rowsOf(right, shard), shard) }, { stride: width }]
          : [undefined, { stride: shard.pitch, offset: shards.factor + right[0], symmetric: 1 }];
      const [spans, rowWork] = [Math.ceil(shard.tiles / span), shard.tiles * TILE * padded];
      const height = roundUp(Math.min(MAX_SUMS / spans / padded, stream.batchWork / rowWork), 32);
      await uploaded(stream, { weights: weighting, ...arrays }, async (buffers) => {
        for (let first = 0; first < result.shape[0]; first += height) {
          const part = rowRange(result, first, first + height);
          const [count] = part.shape;
          const params = { ...shard, ...layout, rank: shards.factor + left[0] + first, count, width, span };
          const groups = [Math.ceil(count / 32), Math.ceil(width / 32), spans];
          const fill = (own: GPUBuffer): Promise<void> => {
            const all = { rows: shard.rows, right: shard.rows, ...buffers, sums: own };
            stream.dispatch(pipeline, all, params, groups, count * rowWork);
            return stream.pace();
          };
          await sums.add(spans * roundUp(count, 4) * padded, fill, (own) =>
            addSpans(own, spans, part, [4, 1]),
          );
        }
      });
    }
  });
  return result;
}

export async function kernelProduct(context: ProductContext, points: Matrix, v: Matrix): Promise<Matrix> {
  const { shards } = context;
  const result = zeros(shards.rowCount, v.shape[1]);
  const span = Math.max(1, Math.min(RUN, Math.floor(MAX_ITERATIONS / (shards.factor + 128))));
  await Sums.during(context, async (sums) => {
    for (const shard of shards.list) {
      // With few rows, layers of threads share out the points.
      const length = shard.tiles * TILE * roundUp(v.shape[1], 4);
      const wanted = Math.min(
        points.shape[0] / (4 * span),
        AMPLE_GROUPS / (shard.tiles * Math.ceil(v.shape[1] / STRIP)),
      );
      const layers = Math.max(1, Math.min(Math.ceil(wanted), Math.floor(shards.maxBytes / (4 * length))));
      const most = RUN * layers * 4 * span;
      for (let first = 0; first < points.shape[0]; first += most) {
        const [some, weights] = [points, v].map((all) => rowRange(all, first, first + most));
        await sums.add(
          layers * length,
          (own) => addKernelProduct(context, { shard, span, layers, sums: own }, some, weights),
          (own) => addSpans(own, layers, shards.rowsOf(result, shard), [1, 4]),
        );
      }
    }
  });
  return result;
}

async function addKernelProduct(
  { stream, shards, pipeline, terms }: ProductContext,
  { shard, span, layers, sums }: { shard: Shard; span: number; layers: number; sums: GPUBuffer },
  points: Matrix,
  v: Matrix,
): Promise<void> {
  const [width, panels] = [Math.ceil(v.shape[1] / 4), Math.ceil(v.shape[1] / STRIP)];
  const fitting = Math.floor(shards.maxBytes / (16 * Math.max(shards.factor, 4 * width)));
  const batch = 4 * Math.min(roundUp(32, layers) * span, fitting);
  for (let first = 0; first < points.shape[0]; first += batch) {
    const [some, weights] = [points, v].map((all) => rowRange(all, first, first + batch));
    await uploaded(stream, { block: pointColumns(some), vectors: quads(weights) }, async (own) => {
      const [stride, buffers] = [Math.ceil(some.shape[0] / 4), { ...own, rows: shard.rows, terms, sums }];
      const tileWork = TILE * 4 * Math.min(stride, span * layers) * panels * (2 * shards.factor + 32);
      const most = Math.ceil(stream.batchWork / tileWork);
      for (let slot = 0; slot < stride; slot += span * layers) {
        for (let offset = 0; offset < shard.tiles; offset += most) {
          const [count, params] = [
            Math.min(most, shard.tiles - offset),
            { ...shard, offset, slot, width, stride, span },
          ];
          stream.dispatch(pipeline, buffers, params, [count, panels, layers], count * tileWork);
          await stream.pace();
        }
      }
    });
  }
}

/** Adds `spans` partial results, each a row-major grid of 4 × 4 matrices with the given strides within them. */
function addSpans(
  sums: Float32Array,
  spans: number,
  { data, shape: [rows, columns] }: Matrix,
  [down, across]: number[],
): void {
  const quadRow = 4 * roundUp(columns, 4);
  for (let start = 0; start < sums.length; start += sums.length / spans) {
    for (let i = 0; i < rows; i++) {
      const base = start + (i >> 2) * quadRow + (i & 3) * down;
      for (let j = 0; j < columns; j++)
        data[i * columns + j] += sums[base + (j >> 2) * 16 + (j & 3) * across];
    }
  }
}

function tiled(matrix: Matrix, { tiles }: Shard): Float32Array {
  const data = new Float32Array(tiles * matrix.shape[1] * TILE);
  toTiles(matrix, data, matrix.shape[1], 0);
  return data;
}

/** The padding repeats the last point: a custom kernel need not be finite at 0, and NaN × 0 is NaN. */
function pointColumns(points: Matrix): Float32Array {
  const [count, features] = points.shape;
  const stride = roundUp(count, 4);
  const data = new Float32Array((FEATURES + features) * stride);
  toColumns(points, data, stride, FEATURES);
  for (let at = 0; at < data.length; at += stride) data.fill(data[at + count - 1], at + count, at + stride);
  return data;
}

/** A matrix as a row-major grid of column-major 4 × 4 matrices. */
function quads({ data, shape: [rows, columns] }: Matrix): Float32Array {
  const quadRow = 4 * roundUp(columns, 4);
  const grid = new Float32Array(Math.ceil(rows / 4) * quadRow);
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) grid[(i >> 2) * quadRow + 4 * j + (i & 3)] = data[i * columns + j];
  }
  return grid;
}
