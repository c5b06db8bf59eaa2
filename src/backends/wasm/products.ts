/** A shard's products with a few vectors. */
import { columnRange, roundUp, rowRange, transpose, zeros, type Matrix } from '../../core/matrix.js';
import { RUN, Tiles } from './tiles.js';

interface Sum {
  count: number;
  at: number;
  /** For a symmetric product: the shard's first row among all the rows, and its own rows of V, a run at a time. */
  own?: { start: number; strips: number };
}

export class Products extends Tiles {
  /** It stays here from one request to the next, as it is far larger than what each adds. */
  private sum?: Sum;

  /** L V */
  multiply(v: Matrix): Matrix {
    const [rank, count] = v.shape;
    const { at } = this.startSum(count);
    this.run((allocate) => {
      const grouped = this.grouped(transpose(v), allocate);
      this.eachRun(this.heap.exports.multiply, rank, grouped, 4 * this.heap.size * rank, count, at);
    });
    return this.endSum();
  }

  /** Starts a sum with `count` columns. Given its own rows of V and where they start, it is a symmetric product. */
  startSum(count: number, own?: { start: number; v: Matrix }): Sum {
    const length = this.tiles * this.tileRows * count;
    const stripBytes = own ? Math.ceil(this.rowCount / RUN) * roundUp(count, 2) * this.strip : 0;
    const at = this.cleared(length + stripBytes / 8, (bytes) => this.allocate(bytes));
    const strips = at + 8 * length;
    for (let first = 0; own && first < this.rowCount; first += RUN)
      this.toStrips(
        rowRange(own.v, first, first + RUN),
        strips + (first / RUN) * roundUp(count, 2) * this.strip,
      );
    return (this.sum = { count, at, own: own && { start: own.start, strips } });
  }

  /**
   * Adds k(x, points) V. In a symmetric product the points are the rows from `start`. Then only half of the pairs of
   * runs are evaluated, like the black squares of a chessboard above its diagonal and the white ones below. Each stands
   * for its mirror image too, and what that adds to the points' rows is returned.
   */
  addKernelProduct(points: Matrix, v: Matrix, start: number): Matrix | undefined {
    const { heap, tileRows, width } = this;
    const [{ count, at, own }, [total]] = [this.sum as Sum, v.shape];
    const pitch = roundUp(count, 2);
    return this.run((allocate) => {
      const [pointsAt, vAt] = [this.grouped(points, allocate), this.grouped(transpose(v), allocate)];
      const mirror = this.cleared(own ? roundUp(total, 4) * pitch : 0, allocate);
      for (let i = 0; i < this.rowCount; i += RUN) {
        for (let j = 0; j < total; j += RUN) {
          const apart = own ? (start + j - own.start - i) / RUN : 0;
          if (apart !== 0 && apart > 0 === (apart % 2 === 0)) continue;
          heap.exports.kernelProduct(
            i / tileRows,
            Math.min(this.tiles, (i + RUN) / tileRows),
            Math.min(RUN, total - j),
            pointsAt + j * width * heap.size,
            vAt + 4 * j * heap.size,
            4 * total * heap.size,
            count,
            at,
            own ? own.strips + (i / RUN) * pitch * this.strip : 0,
            apart === 0 ? 0 : mirror + 8 * j * pitch,
          );
        }
      }
      return (
        own && columnRange({ data: heap.doubles(mirror, total * pitch), shape: [total, pitch] }, 0, count)
      );
    });
  }

  endSum(): Matrix {
    const { tileRows, rowCount } = this;
    const { count, at } = this.sum as Sum;
    const [sums, result] = [this.heap.doubles(at, this.tiles * tileRows * count), zeros(rowCount, count)];
    for (let i = 0, k = 0; i < rowCount; i++) {
      const first = (i - (i % tileRows)) * count + (i % tileRows);
      for (let c = 0; c < count; c++) result.data[k++] = sums[first + c * tileRows];
    }
    this.free(at);
    return result;
  }

  /** The bytes from one column of a run to the next, as STRIP in assembly/products.ts. */
  protected get strip(): number {
    return RUN * this.heap.size + 64;
  }

  /** Writes up to a run of rows, with each column in a strip. */
  protected toStrips({ data, shape: [rows, columns] }: Matrix, at: number): void {
    const step = this.strip / this.heap.size;
    const strips = this.heap.reals(at, columns * step);
    for (let i = 0; i < rows; i++)
      for (let j = 0; j < columns; j++) strips[j * step + i] = data[i * columns + j];
  }
}
