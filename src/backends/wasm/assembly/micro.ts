// The micro-kernels, where the time goes. They are not unrolled: V8 would hoist the loads and spill the sums.
import { columnAt, SLAB, SLAB_TILE } from './layout';
import { COLUMN, GROUP, minus, real, SIZE, store8 } from './real';

/**
 * sums −= L W for a tile's first `columns` columns and one group of W.
 * Eight accumulators, two vectors of L and a broadcast leave x86's sixteen registers room for a product.
 */
export function subtractProduct(sums: usize, table: usize, offset: usize, w: usize, columns: usize): void {
  // prettier-ignore
  let a0 = v128.load(sums, 0), b0 = v128.load(sums, 16), a1 = v128.load(sums, 32), b1 = v128.load(sums, 48),
    a2 = v128.load(sums, 64), b2 = v128.load(sums, 80), a3 = v128.load(sums, 96), b3 = v128.load(sums, 112);
  for (; (columns as isize) > 0; columns -= SLAB, table += 4) {
    let l = load<usize>(table) + offset;
    const end = l + min(columns, SLAB) * COLUMN;
    do {
      const a = v128.load(l);
      const b = v128.load(l, 16);
      let x = v128.load_splat<real>(w);
      a0 = minus(a0, a, x);
      b0 = minus(b0, b, x);
      x = v128.load_splat<real>(w, SIZE);
      a1 = minus(a1, a, x);
      b1 = minus(b1, b, x);
      x = v128.load_splat<real>(w, 2 * SIZE);
      a2 = minus(a2, a, x);
      b2 = minus(b2, b, x);
      x = v128.load_splat<real>(w, 3 * SIZE);
      a3 = minus(a3, a, x);
      b3 = minus(b3, b, x);
      w += GROUP;
      l += COLUMN;
    } while (l != end);
  }
  store8(sums, a0, b0, a1, b1, a2, b2, a3, b3);
}

/**
 * The same for the first column of W alone, and a run of tiles. Memory bounds it, so it reads each slab in order. It
 * takes two tiles at a time, and slabs are padded to allow that.
 */
export function subtractColumn(sums: usize, tile: usize, tiles: usize, w: usize, columns: usize): void {
  for (let first: usize = 0; first < columns; first += SLAB) {
    const l = columnAt(tile, first);
    for (let t: usize = 0; t < tiles; t += 2)
      subtractInSlab(sums + t * COLUMN, l + t * SLAB_TILE, w + first * GROUP, min(columns - first, SLAB));
  }
}

/** @inline */
function subtractInSlab(sums: usize, l: usize, w: usize, columns: usize): void {
  // prettier-ignore
  let a0 = v128.load(sums, 0), b0 = v128.load(sums, 16), a1 = v128.load(sums, 32), b1 = v128.load(sums, 48);
  const end = l + columns * COLUMN;
  do {
    const x = v128.load_splat<real>(w);
    a0 = minus(a0, v128.load(l), x);
    b0 = minus(b0, v128.load(l, 16), x);
    a1 = minus(a1, v128.load(l, SLAB_TILE), x);
    b1 = minus(b1, v128.load(l, SLAB_TILE + 16), x);
    w += GROUP;
    l += COLUMN;
  } while (l != end);
  v128.store(sums, a0);
  v128.store(sums, b0, 16);
  v128.store(sums, a1, 32);
  v128.store(sums, b1, 48);
}

/** Runs subtractProduct over and over on one tile, which stays in the cache, to measure its peak rate. */
export function spin(times: usize, sums: usize, table: usize, w: usize, columns: usize): void {
  for (; times > 0; times--) subtractProduct(sums, table, 0, w, columns);
}
