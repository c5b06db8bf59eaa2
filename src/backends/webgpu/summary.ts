import { BLOCK, type Report } from '../backend.js';
import type { Dispatcher } from './dispatcher.js';
import { SPAN, STATE, type Params } from './layout.js';
import type { Shard } from './shards.js';

const SPAN_BYTES = 16 * (BLOCK + 1);

/** The one readback of a round: the block's pivots, and sums over the residuals and `columns` new columns. */
export async function summarize(gpu: Dispatcher, params: Params, columns: number): Promise<Report> {
  const { list } = gpu.shards;
  const spansOf = (shard: Shard): number => Math.ceil(shard.tiles / SPAN);
  const buffer = gpu.sized('sums', SPAN_BYTES * list.reduce((sum, shard) => sum + spansOf(shard), 1));
  let spans = 0;
  for (const shard of list) {
    gpu.run('survey', shard, { ...params, offset: spans }, [spansOf(shard), 1 + columns]);
    spans += spansOf(shard);
  }
  if (spans > 1) gpu.run('survey', list[0], { tiles: 0, span: spans, offset: spans }, [1, 1 + columns]);
  const read = await gpu.stream.read(
    { buffer, bytes: SPAN_BYTES, offset: spans > 1 ? spans * SPAN_BYTES : 0 },
    { buffer: gpu.buffer('state'), bytes: 4 * STATE.words },
  );
  const [sums, state] = [new Float32Array(read, 0, SPAN_BYTES / 4), new Uint32Array(read, SPAN_BYTES)];
  const [[trace, largest, smallest], count] = [sums, state[STATE.count]];
  return {
    trace,
    largest,
    smallest,
    pivots: state.subarray(STATE.pivots, STATE.pivots + count),
    diagonal: new Float32Array(read, SPAN_BYTES + 4 * STATE.diagonal, count),
    squares: Float64Array.from({ length: Math.min(count, columns) }, (_, c) => sums[4 * (c + 1)]),
  };
}
