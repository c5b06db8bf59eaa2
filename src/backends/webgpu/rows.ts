/** L row by row, as callers take it. The device does the transposing. */
import type { Matrix } from '../../core/matrix.js';
import { Queue } from '../../core/queue.js';
import { BLOCK } from '../backend.js';
import { SHARED_USAGE, type GpuRows } from '../lent-device.js';
import { TILE } from './layout.js';
import type { ProductContext } from './products.js';
import type { Shard } from './shards.js';

function rowsOf(
  { stream, shards, pipeline }: ProductContext,
  shard: Shard,
  rank: number,
  gain: number,
): GpuRows {
  const count = Math.min(shard.tiles * TILE, shards.rowCount - shard.firstTile * TILE);
  const buffer = stream.allocate('rows', 4 * count * rank, SHARED_USAGE);
  const params = { ...shard, factor: shards.factor, rank, count, gain };
  stream.dispatch(pipeline, { rows: shard.rows, matrix: buffer }, params, [
    shard.tiles,
    Math.ceil((rank || 1) / BLOCK),
  ]);
  return { buffer, shape: [count, rank] };
}

export async function toBuffers(context: ProductContext, rank: number, gain: number): Promise<GpuRows[]> {
  const { stream, shards } = context;
  const parts = shards.list.map((shard) => rowsOf(context, shard, rank, gain));
  await stream.flush().catch((error: unknown) => {
    stream.free(...parts.map(({ buffer }) => buffer));
    throw error;
  });
  for (const { buffer } of parts) stream.disown(buffer);
  return parts;
}

export async function readRows(
  context: ProductContext,
  rank: number,
  take: (part: Matrix, shard: Shard) => void,
): Promise<void> {
  const { stream, shards } = context;
  const queue = new Queue<[Matrix, Shard]>(2, (read) => take(...read));
  for (const shard of shards.list) {
    const { buffer, shape } = rowsOf(context, shard, rank, 1);
    const read = stream.read({ buffer, bytes: 4 * shape[0] * rank }).finally(() => stream.free(buffer));
    await queue.add(read.then((bytes) => [{ data: new Float32Array(bytes), shape }, shard]));
  }
  await queue.drain();
}
