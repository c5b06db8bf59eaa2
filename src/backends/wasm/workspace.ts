/** The Workspace operations as requests to shards, whose answers are put together here. */
import { disposed } from '../../core/errors.js';
import {
  asColumn,
  concatenate,
  range,
  roundUp,
  row,
  rowRange,
  zeros,
  type Floats,
  type Matrix,
} from '../../core/matrix.js';
import { breathe } from '../../core/task.js';
import { addScaled } from '../../linalg/vector.js';
import type {
  BackendInfo,
  Block,
  Columns,
  Pool,
  Report,
  Rows,
  StepPlan,
  Survey,
  Workspace,
} from '../backend.js';
import { CHUNK_ENTRIES } from '../backend.js';
import type { Account } from '../budget.js';
import type { Found, Nominees, Setup } from './host.js';
import type { Runner } from './runners.js';
import type { Shard } from './shard.js';
import { RUN, SLAB } from './tiles.js';

/** Where one shard lives, and which rows it has. */
export interface Place {
  runner: Runner;
  start: number;
  end: number;
  /** The bytes to keep for it in its memory. */
  claim: number;
}

type Placed = Place & { id: number };
type ShardMethod = {
  [K in keyof Shard]: Shard[K] extends (...args: never[]) => unknown ? K : never;
}[keyof Shard];

/** Kernel evaluations in one request, which bounds how long an abandoned one runs on. */
const PAIRS_PER_REQUEST = 2 ** 25;
/** Entries of L in one reply, which bounds the memory that `matrix` needs beside its result. */
const ENTRIES_PER_REPLY = 2 ** 18;

/** Where the rows are sorted, the best may all be in one shard. */
const MIN_NOMINEES = 64;

let nextId = 0;

export class WasmWorkspace implements Workspace {
  readonly counts = { dispatches: 0, readbacks: 0 };
  private readonly shards: Placed[];
  private readonly rowCount: number;
  private readonly size: number;
  private capacity = 0;
  private latest?: Report;
  private disposed = false;

  constructor(
    readonly info: BackendInfo,
    private readonly setup: Setup,
    places: Place[],
    private readonly account: Account,
    private readonly onDispose: () => void,
  ) {
    this.shards = places.map((place) => ({ ...place, id: nextId++ }));
    this.rowCount = places[places.length - 1].end;
    this.size = setup.precision === 'f32' ? 4 : 8;
  }

  async upload({ features, residuals, weights, factor }: Rows): Promise<void> {
    this.account.take(this.rowCount * (features.shape[1] + 3) * this.size);
    this.reserve(factor?.shape[1] ?? 0);
    await this.each(async (shard) => {
      const { runner, id, start, end, claim } = shard;
      const rows = {
        residuals: typeof residuals === 'object' ? residuals.slice(start, end) : residuals,
        weights: weights?.slice(start, end),
        factor: factor && copyRows(factor, shard),
      };
      await runner.request('open', [id, this.setup, [end - start, features.shape[1]], rows, claim], rows);
      await features.slices(start, end, (slice, first) =>
        this.call(shard, 'loadFeatures', [slice, first - start], slice.data),
      );
    });
  }

  async step(plan: StepPlan): Promise<void> {
    if (this.shards.length > 1) return this.stepAcrossShards(plan);
    if (!this.setup.distances) this.reserve(plan.rank + plan.count);
    const [steps] = await this.each((shard) => this.call(shard, 'step', [plan]));
    this.latest = { ...(await this.survey([0, 0])), ...steps };
  }

  /** Each step is a pool of every shard's best row. */
  private async stepAcrossShards(plan: StepPlan): Promise<void> {
    const reports: Report[] = [];
    for (let rank = plan.rank; rank < plan.rank + plan.count; rank++) {
      const one = { ...plan, rank, count: 1 };
      const found = await this.search(await this.nominees(1, one), one);
      if (!found) break;
      await this.append(found);
      reports.push(await this.report());
    }
    const all = (field: 'pivots' | 'diagonal' | 'squares'): number[] =>
      reports.flatMap((report) => Array.from(report[field]));
    const survey = reports.at(-1) ?? (await this.survey([0, 0]));
    this.latest = { ...survey, pivots: all('pivots'), diagonal: all('diagonal'), squares: all('squares') };
  }

  /** Each shard fills its share of the pool, which saves a round of messages. The pivots are the same for any pool. */
  async nominate(size: number, plan: StepPlan): Promise<Pool> {
    const parts = await this.nominees(Math.max(MIN_NOMINEES, Math.ceil(size / this.shards.length)), plan);
    let found: Found | undefined;
    return {
      step: async (steps) => void (found = await this.search(parts, steps)),
      commit: () => (found ? this.append(found) : this.step({ ...plan, count: 0 })),
    };
  }

  private nominees(size: number, plan: StepPlan): Promise<Nominees[]> {
    return this.each(({ runner, id, start }) => runner.request('nominate', [id, start, size, plan]));
  }

  private async search(parts: Nominees[], plan: StepPlan): Promise<Found | undefined> {
    const [{ runner, id }] = this.live();
    return parts.some(({ ids }) => ids.length > 0)
      ? runner.request('search', [id, parts, plan], parts)
      : undefined;
  }

  async append(block: Block | Found): Promise<void> {
    const { rank, features, factor } = block;
    const count = features.shape[0];
    const pivots = Array.from(block.indices ?? []);
    if (!this.setup.distances) this.reserve(rank + count);
    const copies = { rank, features: copyRows(features), factor: copyRows(factor) };
    const parts = await this.each(({ runner, id, start }) =>
      runner.request('append', [id, { ...copies, indices: pivots.map((p) => p - start) }]),
    );
    const diagonal = 'diagonal' in block ? block.diagonal : pivots.map((_, c) => row(factor, c)[rank + c]);
    this.latest = {
      ...merge(parts),
      pivots,
      diagonal,
      squares: add(parts.map((part) => asColumn(part.squares))).data,
    };
  }

  async report(): Promise<Report> {
    return this.latest as Report;
  }

  async survey(without: Columns): Promise<Survey> {
    return merge(await this.each((shard) => this.call(shard, 'survey', [without])));
  }

  async truncate(columns: Columns): Promise<void> {
    await this.each((shard) => this.call(shard, 'truncate', [columns]));
  }

  async stage({ rank, features, factor }: Block, at: number): Promise<void> {
    this.reserve(at + features.shape[0]);
    const block = { rank, features: copyRows(features), factor: copyRows(factor) };
    await this.each((shard) => this.call(shard, 'stage', [block, at]));
  }

  async residuals(): Promise<Floats> {
    return concatenate((await this.each((shard) => this.call(shard, 'residuals', []))).map(asColumn)).data;
  }

  async gather(indices: ArrayLike<number>, rank: number): Promise<Matrix> {
    const matrix = zeros(indices.length, rank, this.setup.precision);
    const places = range(indices.length);
    await this.each(async (shard) => {
      const own = places.filter((i) => indices[i] >= shard.start && indices[i] < shard.end);
      const rows = own.map((i) => indices[i] - shard.start);
      await inParts(
        rows.length,
        rank,
        (first, end, room) => this.call(shard, 'gather', [rows.slice(first, end), rank, room], room),
        (part, first) => {
          for (let i = 0; i < part.shape[0]; i++) matrix.data.set(row(part, i), own[first + i] * rank);
        },
      );
    });
    return matrix;
  }

  async matrix(rank: number): Promise<Matrix> {
    const matrix = zeros(this.rowCount, rank, this.setup.precision);
    await this.each((shard) =>
      inParts(
        shard.end - shard.start,
        rank,
        (first, end, room) => this.call(shard, 'rows', [first, end, rank, room], room),
        (part, first) => matrix.data.set(part.data, (shard.start + first) * rank),
      ),
    );
    return matrix;
  }

  async chunks(rank: number): Promise<Matrix[]> {
    const count = RUN * Math.floor(CHUNK_ENTRIES / RUN / (rank + 1));
    const parts = await this.each((shard) => {
      const rows = shard.end - shard.start;
      const chunk = (_: unknown, k: number): Promise<Matrix> =>
        this.call(shard, 'rows', [k * count, Math.min((k + 1) * count, rows), rank]);
      return Promise.all(Array.from({ length: Math.ceil(rows / count) }, chunk));
    });
    return parts.flat();
  }

  async multiply(v: Matrix): Promise<Matrix> {
    return concatenate(await this.each((shard) => this.call(shard, 'multiply', [copyRows(v)])));
  }

  async project(columns: Columns, v: Matrix): Promise<Matrix> {
    return add(await this.each((shard) => this.call(shard, 'gram', [columns, copyRows(v, shard)])));
  }

  async gram(left: Columns, right: Columns, weights?: Floats): Promise<Matrix> {
    return add(
      await this.each((shard) =>
        this.call(shard, 'gram', [left, right, weights?.slice(shard.start, shard.end)]),
      ),
    );
  }

  /** The shards take the points in step, so that what they add to the same rows comes in a fixed order. */
  async kernelProduct(points: Matrix, v: Matrix, isSymmetric?: boolean): Promise<Matrix> {
    const [total, count] = v.shape;
    const product = zeros(this.rowCount, count);
    const addAt = (first: number, part?: Matrix): void =>
      part && addScaled(rowRange(product, first, first + part.shape[0]).data, 1, part.data);
    await this.each((shard) =>
      this.call(shard, 'startSum', [
        count,
        isSymmetric ? { start: shard.start, v: copyRows(v, shard) } : undefined,
      ]),
    );
    const step = roundUp(((isSymmetric ? 2 : 1) * PAIRS_PER_REQUEST) / this.shards[0].end, 2 * RUN);
    for (let start = 0; start < total; start += step) {
      const [some, weights] = [points, v].map((all) => copyRows(all, { start, end: start + step }));
      for (const mirrored of await this.each((shard) =>
        this.call(shard, 'addKernelProduct', [some, weights, start]),
      ))
        addAt(start, mirrored);
    }
    await this.each(async (shard) => addAt(shard.start, await this.call(shard, 'endSum', [])));
    return product;
  }

  private reserve(rank: number): void {
    const added = Math.max(0, roundUp(rank, SLAB) - this.capacity);
    this.account.take(added * this.rowCount * this.size);
    this.capacity += added;
  }

  /** Waits for every shard even if one fails, so that none is still at work when the error is handled. */
  private async each<T>(work: (shard: Placed) => Promise<T>): Promise<T[]> {
    this.counts.dispatches += this.shards.length;
    this.counts.readbacks++;
    const pending = this.live().map(work);
    await Promise.allSettled(pending);
    return Promise.all(pending);
  }

  private call<M extends ShardMethod>(
    { runner, id }: Placed,
    method: M,
    args: Parameters<Shard[M]>,
    moved?: Floats,
  ): Promise<ReturnType<Shard[M]>> {
    this.live();
    return runner.request('call', [id, method, args], moved) as Promise<ReturnType<Shard[M]>>;
  }

  private live(): Placed[] {
    if (this.disposed) throw disposed('factor, or its backend,');
    return this.shards;
  }

  dispose(): void {
    if (this.disposed) return;
    this.disposed = true;
    // A worker that has stopped has already let go of its shards.
    for (const { runner, id } of this.shards) runner.request('close', [id]).catch(() => {});
    this.account.give();
    this.onDispose();
  }
}

/**
 * Fetches some rows of L a part at a time. The same buffers go back and forth, because fresh pages cost more than filling
 * them does. There are two, so that a worker fills one while the other is emptied.
 */
async function inParts(
  rows: number,
  rank: number,
  fetch: (first: number, end: number, room?: Floats) => Promise<Matrix>,
  take: (part: Matrix, first: number) => void,
): Promise<void> {
  const count = roundUp(ENTRIES_PER_REPLY / (rank + 1), 8);
  const everyOther = async (start: number): Promise<void> => {
    let room: Floats | undefined;
    for (let first = start; first < rows; first += 2 * count) {
      const part = await fetch(first, Math.min(first + count, rows), room);
      take(part, first);
      room = part.data;
      await breathe();
    }
  };
  await Promise.all([0, count].map(everyOther));
}

/** A message carries the whole buffer behind a view, so it gets a copy of just the rows wanted. */
function copyRows(matrix: Matrix, { start, end } = { start: 0, end: Infinity }): Matrix {
  const { data, shape } = rowRange(matrix, start, end);
  return { data: data.slice(), shape };
}

function add([sum, ...others]: Matrix[]): Matrix {
  for (const { data } of others) addScaled(sum.data, 1, data);
  return sum;
}

function merge(surveys: Survey[]): Survey {
  return surveys.reduce((a, b) => ({
    trace: a.trace + b.trace,
    largest: Math.max(a.largest, b.largest),
    smallest: Math.min(a.smallest, b.smallest),
  }));
}
