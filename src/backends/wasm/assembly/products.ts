// Products of L, or of the kernel, with a few vectors. A sum is kept in f64, tile by tile and column by column.
import { addGram } from './gram';
import { evaluate, VALUES } from './kernel';
import { features, program, SLAB, SLAB_TILE, slabs, width } from './layout';
import { subtractProduct } from './micro';
import { BLOCK, COLUMN, copyColumn, GROUP, SINGLE, SIZE, splat, store8, SUMS } from './real';

/** The rows in a tile, and in one call. */
const ROWS = COLUMN / SIZE;
const RUN: usize = 256;
/** A cache line more than a run, so that strips do not compete for the same few sets of the cache. */
const STRIP = RUN * SIZE + 64;

/** A table that presents the kernel's values as slabs. */
const VALUE_SLABS = memory.data(((4 * BLOCK) / SLAB) as i32, 4);
/** The kernel between a run of rows and each point of a block. */
const STRIPS = memory.data((BLOCK * STRIP) as i32, 64);

/** Adds A V to a tile's sums, for `count` columns of V. */
function addProduct(
  table: usize,
  offset: usize,
  columns: usize,
  v: usize,
  stride: usize,
  count: usize,
  sum: usize,
): void {
  const zero = splat(0);
  for (let c: usize = 0; c < count; c += 4, v += stride) {
    store8(SUMS, zero, zero, zero, zero, zero, zero, zero, zero);
    subtractProduct(SUMS, table, offset, v, columns);
    for (let at = SUMS, end = SUMS + min(count - c, 4) * COLUMN; at < end; at += 2 * SIZE, sum += 16) {
      const pair = SINGLE ? f64x2.promote_low_f32x4(v128.load64_zero(at)) : v128.load(at);
      v128.store(sum, f64x2.sub(v128.load(sum), pair));
    }
  }
}

/** sums += L V */
export function multiply(
  tile: usize,
  end: usize,
  rank: usize,
  v: usize,
  stride: usize,
  count: usize,
  sums: usize,
): void {
  for (; tile < end; tile++)
    addProduct(slabs, tile * SLAB_TILE, rank, v, stride, count, sums + tile * ROWS * count * 8);
}

/**
 * sums += k(x, P) V, for a run of rows x. Given `mirror`, it also adds k(P, x) U there, by rows of an even length. Each
 * column of U is a strip of `u`.
 */
export function kernelProduct(
  start: usize,
  end: usize,
  total: usize,
  points: usize,
  v: usize,
  stride: usize,
  count: usize,
  sums: usize,
  u: usize,
  mirror: usize,
): void {
  const pitch = 8 * ((count + 1) & ~1);
  for (let s: usize = 0; s < BLOCK / SLAB; s++) store<usize>(VALUE_SLABS + 4 * s, VALUES + s * SLAB_TILE);
  for (let first: usize = 0; first < total; first += BLOCK) {
    const size = min(BLOCK, total - first);
    for (let tile = start; tile < end; tile++) {
      evaluate(program, features + tile * width * COLUMN, points + first * width * SIZE, width, size);
      addProduct(VALUE_SLABS, 0, size, v + first * GROUP, stride, count, sums + tile * ROWS * count * 8);
      if (mirror)
        for (let j: usize = 0; j < size; j++)
          copyColumn(STRIPS + j * STRIP + (tile - start) * COLUMN, VALUES + j * COLUMN);
    }
    const bytes = (end - start) * COLUMN;
    if (mirror)
      addGram(
        STRIPS,
        size as i32,
        u,
        count as i32,
        STRIP,
        bytes,
        mirror + first * pitch,
        pitch,
        count as i32,
      );
  }
}
