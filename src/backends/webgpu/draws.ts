import type { DrawPlan, Draws } from '../backend.js';
import { GROUP, LANES, TILE } from './layout.js';
import type { ProductContext } from './products.js';

/** Draws rows on the device, so that what is read back does not grow with the rows. */
export async function draw(
  { stream, shards, pipeline }: ProductContext,
  { fractions, floor, spent }: DrawPlan,
): Promise<Draws> {
  const [count, groups] = [fractions.length, Math.ceil(shards.tiles / GROUP)];
  const [bits, parts] = [new Uint32Array((shards.tiles * TILE) / 32), new Float32Array(2 * count)];
  for (const i of spent) bits[i >>> 5] |= 1 << (i & 31);
  fractions.forEach((fraction, k) => parts.set([fraction, fraction - Math.fround(fraction)], 2 * k));
  const buffers = {
    ...stream.uploadAll({ spent: bits, fractions: parts }),
    masses: stream.borrow('masses', 4 * (shards.tiles + groups)),
    drawn: stream.borrow('drawn', 8 * (count + 1)),
  };
  try {
    for (let digit = 0; digit < 3; digit++) {
      for (const shard of digit === 1 ? shards.list.slice(0, 1) : shards.list) {
        const [threads, params] = [
          [shard.tiles, groups, count][digit],
          { digit, floor, count, span: shards.tiles },
        ];
        stream.dispatch(pipeline, { ...buffers, rows: shard.rows }, { ...shard, ...params }, [
          Math.ceil(threads / LANES),
        ]);
      }
    }
    const read = await stream.read({ buffer: buffers.drawn, bytes: 8 * (count + 1) });
    const [words, reals] = [new Uint32Array(read), new Float32Array(read)];
    return {
      rows: Uint32Array.from(fractions, (_, k) => words[2 * k]),
      residuals: fractions.map((_, k) => reals[2 * k + 1]),
      total: reals[2 * count],
    };
  } finally {
    stream.recycle(...Object.values(buffers));
  }
}
