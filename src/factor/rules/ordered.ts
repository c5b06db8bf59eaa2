/** The rules that fix an order of the rows beforehand: given pivots, and the uniform, leverage and farthest rules. */
import { range } from '../../core/matrix.js';
import type { Resource, Task } from '../../core/task.js';
import type { Random } from '../../linalg/random.js';
import type { PivotRule } from '../factorization.js';
import { Candidates } from './candidates.js';

/** The order's rows from `start` up to `end`, or fewer if it ends first. */
export interface Order extends Partial<Resource> {
  /** Whether the order keeps its rows apart. One that does not needs the shift on every pivot. */
  readonly spread?: boolean;
  slice(start: number, end: number, task: Task): Uint32Array | Promise<Uint32Array>;
}

/** Takes rows in order, skipping those of weight 0 and those already in the span. */
export function orderedRule(order: Order): PivotRule {
  // For each column, the place in the order after its pivot. Columns that are taken back are offered again.
  const resume: number[] = [];
  let cursor = 0;
  return {
    async round(f, count, _, task) {
      const { weights, rounding } = f.matrix;
      if (resume.length > f.rank) cursor = resume[(resume.length = f.rank) - 1] ?? 0;
      const residuals = await f.store.residuals();
      const eligible = (i: number): boolean => residuals[i] > rounding.floor && weights?.[i] !== 0;
      // An order may be costly to read, so it is not searched for more rows than there are.
      let wanted = 0;
      for (let i = 0; i < f.rowCount && wanted < 2 * count; i++) if (eligible(i)) wanted++;
      const [rows, places]: number[][] = [[], []];
      while (new Set(rows).size < wanted && rows.length < 2 * count) {
        const next = await order.slice(cursor, cursor + 2 * count, task.silent());
        if (next.length === 0) break;
        for (const i of next) {
          cursor++;
          if (eligible(i)) places[rows.push(i) - 1] = cursor;
        }
      }
      if (rows.length === 0) return undefined;
      const candidates = await Candidates.gather(f, Uint32Array.from(rows));
      for (let i = 0; i < rows.length && candidates.accepted.length < count; i++) {
        cursor = places[i];
        if (!candidates.isAdmissible(i)) continue;
        candidates.accept(i, order.spread ? undefined : Infinity);
        resume.push(cursor);
      }
      return candidates.commit();
    },
    dispose: () => order.dispose?.(),
  };
}

export function givenOrder(rows: Uint32Array): Order {
  return { slice: (start, end) => rows.slice(start, end) };
}

/** A Fisher–Yates shuffle, done as far as it is read. */
export function uniformOrder(count: number, random: Random): Order {
  const rows = range(count);
  let done = 0;
  return {
    slice(start, end) {
      for (; done < Math.min(end, count); done++) {
        const j = done + Math.floor(random.uniform() * (count - done));
        [rows[done], rows[j]] = [rows[j], rows[done]];
      }
      return rows.slice(start, end);
    },
  };
}
