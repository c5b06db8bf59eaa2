import { BLOCK, type Report } from '../backend.js';
import type { Dispatcher } from './dispatcher.js';
import { SPAN, STATE, type Params } from './layout.js';
import type { Shard } from './shards.js';

/** The one readback of a round: the block's pivots, and sums over the residuals and `columns` new columns, added in f64. */
export async function summarize(gpu: Dispatcher, params: Params, columns: number): Promise<Report> {
  const spansOf = (shard: Shard): number => Math.ceil(shard.tiles / SPAN);
  const bytes = 16 * (BLOCK + 1) * gpu.shards.list.reduce((sum, shard) => sum + spansOf(shard), 0);
  const buffer = gpu.sized('sums', bytes);
  let offset = 0;
  for (const shard of gpu.shards.list) {
    gpu.run('survey', shard, { ...params, offset }, [spansOf(shard), 1 + columns]);
    offset += spansOf(shard);
  }
  const read = await gpu.stream.read(
    { buffer, bytes },
    { buffer: gpu.buffer('state'), bytes: 4 * STATE.words },
  );
  const [sums, state] = [new Float32Array(read, 0, bytes / 4), new Uint32Array(read, bytes)];
  const count = state[STATE.count];
  const report = {
    trace: 0,
    largest: 0,
    smallest: 0,
    pivots: state.subarray(STATE.pivots, STATE.pivots + count),
    diagonal: new Float32Array(read, bytes + 4 * STATE.diagonal, count),
    squares: new Float64Array(Math.min(count, columns)),
  };
  for (let at = 0; at < sums.length; at += 4 * (BLOCK + 1)) {
    report.trace += sums[at];
    report.largest = Math.max(report.largest, sums[at + 1]);
    report.smallest = Math.min(report.smallest, sums[at + 2]);
    report.squares.forEach((_, c) => (report.squares[c] += sums[at + 4 * (c + 1)]));
  }
  return report;
}
