// Products of L, or of the kernel, with a few vectors.
import { evaluate, VALUES } from './kernel';
import { features, program, SLAB, SLAB_TILE, slabs, width } from './layout';
import { subtractProduct } from './micro';
import { BLOCK, COLUMN, GROUP, real, SIZE, splat, store8, SUMS } from './real';

/** A table that presents the kernel's values as slabs. */
const VALUE_SLABS = memory.data(((4 * BLOCK) / SLAB) as i32, 4);

/** out += A V for one tile of A, where `out` is f64 and row-major with `count` columns. */
function addProduct(
  table: usize,
  offset: usize,
  columns: usize,
  v: usize,
  stride: usize,
  count: usize,
  out: usize,
): void {
  for (let c: usize = 0; c < count; c++) {
    if (c % 4 == 0) {
      const zero = splat(0);
      store8(SUMS, zero, zero, zero, zero, zero, zero, zero, zero);
      subtractProduct(SUMS, table, offset, v + (c / 4) * stride, columns);
    }
    for (let i: usize = 0; i < COLUMN / SIZE; i++) {
      const sum = out + (i * count + c) * 8;
      store<f64>(sum, load<f64>(sum) - (load<real>(SUMS + (c % 4) * COLUMN + i * SIZE) as f64));
    }
  }
}

/** out += L V */
export function multiply(
  tile: usize,
  end: usize,
  rank: usize,
  v: usize,
  stride: usize,
  count: usize,
  out: usize,
): void {
  for (; tile < end; tile++) {
    addProduct(slabs, tile * SLAB_TILE, rank, v, stride, count, out + tile * (COLUMN / SIZE) * count * 8);
  }
}

/** out += k(x, P) V, BLOCK of the `total` points at a time. */
export function kernelProduct(
  tile: usize,
  end: usize,
  total: usize,
  points: usize,
  v: usize,
  stride: usize,
  count: usize,
  out: usize,
): void {
  for (let s: usize = 0; s < BLOCK / SLAB; s++) store<usize>(VALUE_SLABS + 4 * s, VALUES + s * SLAB_TILE);
  for (; tile < end; tile++) {
    for (let first: usize = 0; first < total; first += BLOCK) {
      const size = min(BLOCK, total - first);
      evaluate(program, features + tile * width * COLUMN, points + first * width * SIZE, width, size);
      addProduct(
        VALUE_SLABS,
        0,
        size,
        v + first * GROUP,
        stride,
        count,
        out + tile * (COLUMN / SIZE) * count * 8,
      );
    }
  }
}
