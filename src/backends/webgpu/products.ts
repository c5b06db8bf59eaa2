/** The long reductions: the GPU sums spans of them in f32, and the host adds the spans in f64. */
import { asColumn, roundUp, rowRange, zeros, type Floats, type Matrix } from '../../core/matrix.js';
import type { Columns } from '../backend.js';
import { FEATURES, MAX_ITERATIONS, STRIP, SPAN, TILE, toColumns, toTiles } from './layout.js';
import type { Pipeline } from './pipelines.js';
import type { Shard, Shards } from './shards.js';
import type { Buffers, Stream } from './stream.js';

export interface ProductContext {
  pipeline: Pipeline;
  stream: Stream;
  shards: Shards;
  terms: GPUBuffer;
}

/** The most partial sums in one readback. */
const MAX_SUMS = 2 ** 22;

/** Runs `work`, then frees the buffers that it added to the record. */
async function withBuffers(stream: Stream, work: (buffers: Buffers) => Promise<void>): Promise<void> {
  const buffers: Buffers = {};
  try {
    await work(buffers);
  } finally {
    stream.free(...Object.values(buffers));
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
  for (const shard of shards.list) {
    await withBuffers(stream, async (buffers) => {
      // Weighting also keeps the padding out of the sums.
      const weighting = new Float32Array(shard.tiles * TILE).fill(
        1,
        0,
        shards.rowCount - shard.firstTile * TILE,
      );
      if (weights) weighting.set(shards.rowsOf(asColumn(weights), shard).data);
      buffers.weights = stream.upload('weights', weighting);
      if ('data' in right)
        buffers.right = stream.upload('vectors', tiled(shards.rowsOf(right, shard), shard));
      const layout =
        'data' in right
          ? { stride: width }
          : { stride: shard.pitch, offset: shards.factor + right[0], symmetric: 1 };
      // A small result leaves few threads, so its spans are short and many.
      const span = Math.min(SPAN, Math.ceil(result.data.length / 1024));
      const spans = Math.ceil(shard.tiles / span);
      const most = Math.min(MAX_SUMS / spans, stream.batchWork / (shard.tiles * TILE)) / padded;
      const height = Math.min(roundUp(most, 32), roundUp(result.shape[0], 4));
      const sums = (buffers.sums = stream.allocate('sums', 4 * spans * height * padded));
      for (let first = 0; first < result.shape[0]; first += height) {
        const part = rowRange(result, first, first + height);
        const count = part.shape[0];
        const params = { ...shard, ...layout, rank: shards.factor + left[0] + first, count, width, span };
        const groups = [Math.ceil(count / 32), Math.ceil(width / 32), spans];
        stream.dispatch(pipeline, { rows: shard.rows, right: shard.rows, ...buffers }, params, groups);
        const bytes = 4 * spans * roundUp(count, 4) * padded;
        addSpans(new Float32Array(await stream.read({ buffer: sums, bytes })), spans, part, [4, 1]);
      }
    });
  }
  return result;
}

export async function kernelProduct(context: ProductContext, points: Matrix, v: Matrix): Promise<Matrix> {
  const { stream, shards, pipeline, terms } = context;
  const result = zeros(shards.rowCount, v.shape[1]);
  const width = Math.ceil(v.shape[1] / 4);
  const panels = Math.ceil(v.shape[1] / STRIP);
  const span = Math.max(1, Math.min(256, Math.floor(MAX_ITERATIONS / (shards.factor + 128))));
  const batch = 4 * Math.min(32 * span, Math.floor(shards.maxBytes / (16 * shards.factor)));
  for (let first = 0; first < points.shape[0]; first += batch) {
    await withBuffers(stream, async (buffers) => {
      const some = rowRange(points, first, first + batch);
      const stride = Math.ceil(some.shape[0] / 4);
      const spans = Math.ceil(stride / span);
      buffers.block = stream.upload('points', pointColumns(some));
      buffers.vectors = stream.upload('vectors', quads(rowRange(v, first, first + batch)));
      const tileSums = spans * TILE * 4 * width;
      const tileWork = TILE * some.shape[0] * panels * (2 * shards.factor + 32);
      const most = Math.min(
        shards.tiles,
        Math.ceil(Math.min(MAX_SUMS / tileSums, stream.batchWork / tileWork)),
      );
      const sums = (buffers.sums = stream.allocate('sums', 4 * most * tileSums));
      for (const shard of shards.list) {
        for (let offset = 0; offset < shard.tiles; offset += most) {
          const count = Math.min(most, shard.tiles - offset);
          const params = { ...shard, offset, count, width, stride, span };
          stream.dispatch(pipeline, { rows: shard.rows, terms, ...buffers }, params, [count, panels, spans]);
          const part = rowRange(shards.rowsOf(result, shard), offset * TILE, (offset + count) * TILE);
          addSpans(
            new Float32Array(await stream.read({ buffer: sums, bytes: 4 * count * tileSums })),
            spans,
            part,
            [1, 4],
          );
        }
      }
    });
  }
  return result;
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
