import { importSource } from '../scripts/source.js';

/** Multiply-adds a second on one thread, with the micro-kernel running on one tile that stays in the cache. */
export async function peakRate() {
  const { loadModule } = await importSource('backends/wasm/modules.ts');
  const { Heap } = await importSource('backends/wasm/heap.ts');
  const heap = new Heap(await loadModule('f32'), 'f32');
  const [columns, repeats] = [256, 20_000];
  const [sums, table, w, tile] = [128, 64, 16 * columns, 32 * columns].map((bytes) => heap.allocate(bytes));
  heap.reals(w, 4 * columns).fill(1e-3);
  heap.reals(tile, 8 * columns).fill(1e-3);
  heap.words(table, 16).set(Array.from({ length: 16 }, (_, slab) => tile + 512 * slab));
  let best = Infinity;
  for (let trial = 0; trial < 50; trial++) {
    const start = performance.now();
    heap.exports.spin(repeats, sums, table, w, columns);
    best = Math.min(best, (performance.now() - start) / 1000);
  }
  return (repeats * columns * 32) / best;
}
