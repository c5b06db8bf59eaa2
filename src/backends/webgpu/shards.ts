/** The buffers that hold a workspace's rows. They grow with the rank, and split to stay within a binding. */
import { PivcholError } from '../../core/errors.js';
import { asColumn, roundUp, rowRange, type Matrix } from '../../core/matrix.js';
import { BLOCK, type Rows } from '../backend.js';
import type { Account } from '../budget.js';
import {
  COLUMN_BYTES,
  FEATURES,
  fromTiles,
  NEVER,
  PIVOT_AT,
  RESIDUAL,
  TILE,
  toTiles,
  WEIGHT,
} from './layout.js';
import type { Region, Stream } from './stream.js';

export interface Shard {
  rows: GPUBuffer;
  tiles: number;
  pitch: number;
  firstTile: number;
}

/** Keeps the scratch buffer, which serves one shard at a time, to 32 MiB. */
const MAX_TILES = 512;

export class Shards {
  list: Shard[] = [];
  readonly rowCount: number;
  readonly tiles: number;
  /** The column at which L starts. */
  readonly factor: number;

  constructor(
    private readonly stream: Stream,
    private readonly account: Account,
    readonly maxBytes: number,
    { features: { shape } }: Rows,
    private readonly plannedRank: number,
  ) {
    this.rowCount = shape[0];
    this.tiles = Math.ceil(shape[0] / TILE);
    this.factor = FEATURES + shape[1];
  }

  async upload({ features, residuals, weights, factor }: Rows): Promise<void> {
    const pitch = this.factor + (factor?.shape[1] ?? 0);
    this.account.take(this.tiles * pitch * COLUMN_BYTES);
    this.list = this.allocate(0, this.tiles, pitch);
    for (const shard of this.list) {
      const data = new Float32Array(shard.tiles * pitch * TILE);
      const put = (matrix: Matrix, column: number): void =>
        toTiles(this.rowsOf(matrix, shard), data, pitch, column);
      for (let tile = 0; tile < shard.tiles; tile++) {
        const column = (c: number): Float32Array =>
          data.subarray((tile * pitch + c) * TILE, (tile * pitch + c + 1) * TILE);
        column(WEIGHT).fill(1);
        column(PIVOT_AT)
          .fill(-1)
          .fill(NEVER, 0, this.rowCount - (shard.firstTile + tile) * TILE);
      }
      put(features, FEATURES);
      if (residuals) put(asColumn(residuals), RESIDUAL);
      if (weights) put(asColumn(weights), WEIGHT);
      if (factor) put(factor, this.factor);
      this.stream.write(shard.rows, data);
      await this.stream.check();
    }
  }

  /** Makes room for this many columns of L. If that fails, what the shards hold is intact. */
  async reserve(rank: number): Promise<void> {
    if (this.list.every(({ pitch }) => pitch >= this.factor + rank)) return;
    // Doubling bounds the copying by the size of L, but it stops at the rank asked for and at the budget.
    const capacity = this.list[0].pitch - this.factor;
    const affordable = capacity + Math.floor(this.account.budget.free / (this.tiles * COLUMN_BYTES));
    const wanted =
      rank <= this.plannedRank ? Math.min(2 * capacity, this.plannedRank) : roundUp(1.25 * capacity, BLOCK);
    const pitch = this.factor + Math.max(rank, Math.min(wanted, affordable));
    for (const old of this.list.filter((shard) => shard.pitch < pitch)) {
      const added = old.tiles * (pitch - old.pitch) * COLUMN_BYTES;
      this.account.take(added);
      let parts: Shard[] = [];
      try {
        parts = this.allocate(old.firstTile, old.tiles, pitch);
        await this.stream.check();
      } catch (error) {
        this.account.give(added);
        this.stream.free(...parts.map((part) => part.rows));
        throw error;
      }
      for (const { rows, tiles, firstTile } of parts) {
        const offset = (firstTile - old.firstTile) * old.pitch * COLUMN_BYTES;
        this.stream.copy(
          { buffer: old.rows, bytes: old.pitch * COLUMN_BYTES, offset, count: tiles },
          rows,
          0,
          pitch * COLUMN_BYTES,
        );
      }
      this.list.splice(this.list.indexOf(old), 1, ...parts);
      this.stream.free(old.rows);
      // A destroyed buffer lives until its copy has run. Waiting keeps two copies of L from piling up.
      if (this.list.length > 2) await this.stream.drain();
    }
  }

  private allocate(firstTile: number, tiles: number, pitch: number): Shard[] {
    const most = Math.min(MAX_TILES, Math.floor(this.maxBytes / (Math.max(pitch, BLOCK) * COLUMN_BYTES)));
    if (most < 1) {
      throw new PivcholError(
        'out-of-memory',
        `${pitch} columns do not fit in one GPU buffer; use backend: 'wasm'.`,
      );
    }
    const count = Math.ceil(tiles / most);
    return Array.from({ length: count }, (_, i) => {
      const [start, end] = [i, i + 1].map((edge) => Math.floor((edge * tiles) / count));
      const rows = this.stream.allocate('shard', (end - start) * pitch * COLUMN_BYTES);
      return { rows, tiles: end - start, pitch, firstTile: firstTile + start };
    });
  }

  /** A view of the rows of a tall matrix that belong to a shard. */
  rowsOf(matrix: Matrix, { firstTile, tiles }: Shard): Matrix {
    return rowRange(matrix, firstTile * TILE, (firstTile + tiles) * TILE);
  }

  /** Reads columns from `first` of a buffer of tiles into `out`. */
  async read(shard: Shard, first: number, out: Matrix): Promise<void> {
    if (out.data.length === 0) return;
    fromTiles(new Float32Array(await this.stream.read(columnsOf(shard, first, out.shape[1]))), out);
  }
}

export function columnsOf({ rows, tiles, pitch }: Shard, first: number, count: number): Region {
  return {
    buffer: rows,
    bytes: count * COLUMN_BYTES,
    offset: first * COLUMN_BYTES,
    count: tiles,
    step: pitch * COLUMN_BYTES,
  };
}
